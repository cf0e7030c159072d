//! The latest LSU of every router.

use std::cmp::Ordering;
use std::time::Duration;

use foldhash::fast::RandomState;
use hopline_wire::RouterId;
use hopline_wire::mospf::{Advertisement, Body, Lsu, LsuExtension, Packet};
use indexmap::IndexMap;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::News;
use crate::Time;

const LIFETIME: Duration = Duration::from_secs(40);
/// Sweeps are at least this far apart, however the entries' ages are spread.
const SWEEP_GAP: Duration = Duration::from_millis(250);
/// The time that neighbours get to refresh a restored database.
const RESTORE_GRACE: Duration = Duration::from_secs(5);
/// With the limit on routers, this bounds memory even if LSUs are jumbo.
const BYTES_PER_ROUTER: usize = 1500;
/// Numbers this close to either end of the range are taken to be on two sides of a wrap.
const WRAP_ZONE: u16 = 0x1000;

/// One router's LSU, for display.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatabaseEntry {
    pub router_id: RouterId,
    pub sequence: u16,
    /// The time since this router received or originated it.
    pub age: Duration,
    pub links: Vec<DatabaseLink>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DatabaseLink {
    pub network: Ipv4Net,
    /// `None` for a stub network.
    pub neighbor: Option<RouterId>,
    pub cost: u16,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    /// The packet to pass on, which keeps whatever we do not understand.
    pub packet: Vec<u8>,
    installed: Time,
    #[serde(skip)]
    pub sequence: u16,
    #[serde(skip)]
    pub ttl: u8,
    /// Sorted and without repeats, so that two versions compare quickly.
    #[serde(skip)]
    pub links: Vec<Advertisement>,
    #[serde(skip)]
    pub extension: Option<LsuExtension>,
}

impl Entry {
    /// `lsu` must be what `packet` holds.
    pub(super) fn new(now: Time, lsu: Lsu, packet: Vec<u8>) -> Entry {
        let Lsu { sequence, ttl, advertisements: mut links, extension, .. } = lsu;
        links.sort_unstable();
        links.dedup_by_key(|link| (link.neighbor, link.network));
        Entry { packet, installed: now, sequence, ttl, links, extension }
    }

    /// The real router, if this is a virtual one.
    pub(super) fn part_of(&self) -> Option<RouterId> {
        self.extension?.part_of
    }

    fn lists(&self, neighbor: RouterId, network: Ipv4Net) -> bool {
        let wanted = (Some(neighbor), network);
        self.links.binary_search_by_key(&wanted, |link| (link.neighbor, link.network)).is_ok()
    }

    /// Whether a received LSU is newer (`Greater`) than this one.
    pub(super) fn compare(&self, lsu: &Lsu, packet: &[u8]) -> Ordering {
        compare_sequences(lsu.sequence, self.sequence).then_with(|| {
            // Two lives of a router can use one number. Any rule that all routers share brings
            // one of the two back to the originator, which then moves past both.
            match (lsu.extension, self.extension) {
                (Some(_), Some(_)) => Lsu::content(packet).cmp(Lsu::content(&self.packet)),
                _ => Ordering::Equal,
            }
        })
    }
}

/// Plain order, as stock daemons have it, except across the wrap from 65,535 to 0.
fn compare_sequences(a: u16, b: u16) -> Ordering {
    let wrapped = a.min(b) < WRAP_ZONE && a.max(b) > u16::MAX - WRAP_ZONE;
    if wrapped { b.cmp(&a) } else { a.cmp(&b) }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Database {
    entries: IndexMap<RouterId, Entry, RandomState>,
    bytes: usize,
    next_sweep: Option<Time>,
    #[serde(skip)]
    changed: Option<Vec<RouterId>>,
}

impl Database {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = RouterId> {
        self.entries.keys().copied()
    }

    pub(super) fn get(&self, id: RouterId) -> Option<&Entry> {
        self.entries.get(&id)
    }

    /// The routers whose links changed since the last call, or `None` if any may have.
    pub(super) fn take_changed(&mut self) -> Option<Vec<RouterId>> {
        self.changed.replace(Vec::new())
    }

    pub(super) fn has_room(&self, id: RouterId, length: usize, max_routers: u32) -> bool {
        let max_routers = max_routers as usize;
        let fits = |more: usize| self.bytes + more <= max_routers * BYTES_PER_ROUTER;
        match self.get(id) {
            Some(old) => length <= old.packet.len() || fits(length - old.packet.len()),
            None => self.len() < max_routers && fits(length),
        }
    }

    /// Returns what the entry means for routes, or `None` if it only refreshes the old one.
    pub(super) fn install(&mut self, id: RouterId, entry: Entry) -> Option<News> {
        self.next_sweep.get_or_insert(entry.installed + LIFETIME);
        self.bytes += entry.packet.len();
        let (index, old) = self.entries.insert_full(id, entry);
        self.bytes -= old.as_ref().map_or(0, |old| old.packet.len());
        let new = &self.entries[index];
        if old.as_ref().is_some_and(|old| old.links == new.links && old.extension == new.extension)
        {
            return None;
        }
        self.changed.take_if(|changed| changed.len() > self.entries.len());
        if let Some(changed) = &mut self.changed {
            let owners = [old.as_ref().and_then(Entry::part_of), new.part_of()];
            changed.extend(owners.into_iter().flatten().chain([id]));
        }
        let Some(old) = old else { return Some(News::Good) };
        let lost =
            |link: &Advertisement| link.neighbor.is_some_and(|to| !new.lists(to, link.network));
        Some(if old.links.iter().any(lost) { News::Bad } else { News::Good })
    }

    /// Removes entries that have not been refreshed. Returns whether there were any.
    pub(super) fn expire(&mut self, now: Time) -> bool {
        if self.next_sweep.is_none_or(|at| now < at) {
            return false;
        }
        let before = self.len();
        self.entries.retain(|_, entry| now < entry.installed + LIFETIME);
        self.bytes = self.entries.values().map(|entry| entry.packet.len()).sum();
        let oldest = self.entries.values().map(|entry| entry.installed).min();
        self.next_sweep = oldest.map(|oldest| (oldest + LIFETIME).max(now + SWEEP_GAP));
        self.changed.take_if(|_| self.entries.len() < before);
        self.len() < before
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.next_sweep
    }

    /// Rebuilds what a checkpoint leaves out.
    pub(super) fn restore(&mut self, now: Time) {
        self.entries.retain(|_, entry| match Packet::parse(&entry.packet) {
            Ok(Packet { body: Body::Lsu(lsu), .. }) => {
                *entry = Entry::new(entry.installed, lsu, std::mem::take(&mut entry.packet));
                true
            }
            _ => false,
        });
        self.changed = None;
        self.next_sweep = self.next_sweep.map(|at| at.max(now + RESTORE_GRACE));
    }

    pub(super) fn list(&self, now: Time) -> Vec<DatabaseEntry> {
        let describe = |(id, entry): (&RouterId, &Entry)| {
            let link = |&Advertisement { network, neighbor, cost, .. }| DatabaseLink {
                network,
                neighbor,
                cost,
            };
            let mut links: Vec<_> = entry.links.iter().map(link).collect();
            links.sort_by_key(|link| link.network);
            let age = now.saturating_sub(entry.installed);
            DatabaseEntry { router_id: *id, sequence: entry.sequence, age, links }
        };
        let mut list: Vec<_> = self.entries.iter().map(describe).collect();
        list.sort_by_key(|entry| entry.router_id);
        list
    }
}
