//! The ARP table: resolving, retrying, refreshing, and holding packets meanwhile.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use hopline_protocols::{Gateway, Time};
use hopline_shm::DropReason;
use hopline_wire::{Mac, PortId};

use crate::rib::Reach;

/// The wait after each request. A link that has just come up may lose the first.
const WAITS: [Duration; 4] = [
    Duration::from_millis(200),
    Duration::from_millis(800),
    Duration::from_secs(1),
    Duration::from_secs(1),
];
/// After this long a neighbour is asked again. Its entry stays in use unless it fails to answer.
const REFRESH: Duration = Duration::from_secs(30);
const MAX_HELD_PER_NEIGHBOR: usize = 256;
const MAX_HELD_BYTES: usize = 4 << 20;

/// An IP packet that is ready to leave.
#[derive(Debug, PartialEq)]
pub(super) struct Outgoing {
    pub(super) packet: Vec<u8>,
    /// Where a packet in transit came in; `None` for the router's own.
    pub(super) ingress: Option<PortId>,
    pub(super) urgent: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Action {
    /// Send a request, to this MAC or else to all.
    Ask(Gateway, Option<Mac>),
    Changed(Gateway, Reach),
    Release(Gateway, Mac, Outgoing),
    Abandon(Outgoing, DropReason),
}

struct Entry {
    reach: Reach,
    /// Requests sent since the last answer, or since the last round ran out.
    asked: usize,
    due: Time,
    held: Vec<Outgoing>,
}

#[derive(Default)]
pub(super) struct Arp {
    entries: BTreeMap<Gateway, Entry>,
    timers: BTreeSet<(Time, Gateway)>,
    held_bytes: usize,
    pub(super) limit: usize,
    pub(super) actions: VecDeque<Action>,
}

impl Arp {
    pub(super) fn entries(&self) -> impl Iterator<Item = (Gateway, Reach)> {
        self.entries.iter().map(|(&neighbor, entry)| (neighbor, entry.reach))
    }

    pub(super) fn contains(&self, neighbor: Gateway) -> bool {
        self.entries.contains_key(&neighbor)
    }

    /// Sends a packet to a neighbour now, or when it has answered.
    pub(super) fn send(&mut self, now: Time, neighbor: Gateway, outgoing: Outgoing) {
        // A scan of absent hosts leaves room for the gateways.
        self.start(now, neighbor, self.limit - self.limit / 8);
        let action = match self.entries.get_mut(&neighbor) {
            None => Action::Abandon(outgoing, DropReason::ArpTableFull),
            Some(Entry { reach: Reach::At(mac), .. }) => Action::Release(neighbor, *mac, outgoing),
            Some(entry)
                if entry.held.len() >= MAX_HELD_PER_NEIGHBOR
                    || self.held_bytes >= MAX_HELD_BYTES =>
            {
                Action::Abandon(outgoing, DropReason::ArpQueueFull)
            }
            Some(entry) => {
                self.held_bytes += outgoing.packet.len();
                return entry.held.push(outgoing);
            }
        };
        self.actions.push_back(action);
    }

    /// Resolves a gateway before any packet needs it.
    pub(super) fn resolve(&mut self, now: Time, gateway: Gateway) {
        self.start(now, gateway, self.limit);
    }

    fn start(&mut self, now: Time, neighbor: Gateway, limit: usize) {
        if self.entries.len() < limit && !self.contains(neighbor) {
            self.entries.insert(
                neighbor,
                Entry { reach: Reach::Unknown, asked: 0, due: now, held: Vec::new() },
            );
            self.ask(now, neighbor);
        }
    }

    /// Takes a neighbour's word for its MAC. One that showed itself is better evidence than an
    /// unanswered question, so in a full table it takes the place of one.
    pub(super) fn learn(&mut self, now: Time, neighbor: Gateway, mac: Mac) {
        if !self.contains(neighbor) && self.entries.len() >= self.limit {
            let unanswered =
                |(_, other): &&(Time, Gateway)| self.entries[other].reach == Reach::Unknown;
            let Some(&(_, victim)) = self.timers.iter().take(64).find(unanswered) else { return };
            self.remove(victim, DropReason::ArpTableFull);
        }
        let entry = Entry { reach: Reach::At(mac), asked: 0, due: now + REFRESH, held: Vec::new() };
        let earlier = self.take(neighbor);
        self.timers.insert((entry.due, neighbor));
        self.entries.insert(neighbor, entry);
        if earlier.as_ref().is_none_or(|earlier| earlier.reach != Reach::At(mac)) {
            self.actions.push_back(Action::Changed(neighbor, Reach::At(mac)));
        }
        let held = earlier.into_iter().flat_map(|earlier| earlier.held);
        self.actions.extend(held.map(|outgoing| Action::Release(neighbor, mac, outgoing)));
    }

    /// Forgets the neighbours that `keep` does not accept.
    pub(super) fn retain(&mut self, keep: impl Fn(Gateway) -> bool) {
        let unwanted: Vec<_> =
            self.entries.keys().copied().filter(|&neighbor| !keep(neighbor)).collect();
        unwanted.into_iter().for_each(|neighbor| self.remove(neighbor, DropReason::PortDown));
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.timers.first().map(|&(due, _)| due)
    }

    /// A silent neighbour is forgotten, unless `is_gateway` says that routes still wait for it.
    pub(super) fn handle_timeout(&mut self, now: Time, is_gateway: impl Fn(Gateway) -> bool) {
        while let Some(&(_, neighbor)) = self.timers.first().filter(|&&(due, _)| due <= now) {
            if self.entries[&neighbor].asked == WAITS.len() {
                let was_failed = self.entries[&neighbor].reach == Reach::Failed;
                if !is_gateway(neighbor) {
                    self.remove(neighbor, DropReason::ArpTimeout);
                    continue;
                }
                self.abandon(neighbor, DropReason::ArpTimeout);
                self.entries.insert(
                    neighbor,
                    Entry { reach: Reach::Failed, asked: 0, due: now, held: Vec::new() },
                );
                self.actions
                    .extend((!was_failed).then_some(Action::Changed(neighbor, Reach::Failed)));
            }
            self.ask(now, neighbor);
        }
    }

    fn ask(&mut self, now: Time, neighbor: Gateway) {
        let Some(entry) = self.entries.get_mut(&neighbor) else { return };
        let (wait, to) = match entry.reach {
            Reach::At(mac) => (WAITS[entry.asked], (entry.asked == 0).then_some(mac)),
            Reach::Unknown => (WAITS[entry.asked], None),
            Reach::Failed => (WAITS[WAITS.len() - 1], None),
        };
        self.timers.remove(&(entry.due, neighbor));
        (entry.asked, entry.due) = (entry.asked + 1, now + wait);
        self.timers.insert((entry.due, neighbor));
        self.actions.push_back(Action::Ask(neighbor, to));
    }

    fn take(&mut self, neighbor: Gateway) -> Option<Entry> {
        let entry = self.entries.remove(&neighbor)?;
        self.timers.remove(&(entry.due, neighbor));
        self.held_bytes -= entry.held.iter().map(|outgoing| outgoing.packet.len()).sum::<usize>();
        Some(entry)
    }

    /// Takes an entry out and gives up its packets. Returns what was known of the neighbour.
    fn abandon(&mut self, neighbor: Gateway, reason: DropReason) -> Option<Reach> {
        let entry = self.take(neighbor)?;
        self.actions
            .extend(entry.held.into_iter().map(|outgoing| Action::Abandon(outgoing, reason)));
        Some(entry.reach)
    }

    fn remove(&mut self, neighbor: Gateway, reason: DropReason) {
        if self.abandon(neighbor, reason) != Some(Reach::Unknown) {
            self.actions.push_back(Action::Changed(neighbor, Reach::Unknown));
        }
    }
}
