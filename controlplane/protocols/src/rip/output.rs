//! Periodic and triggered updates, and requests (RFC 2453, 3.10).

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_wire::PortId;
use hopline_wire::rip::{ALL_ROUTERS, Command, Entry, INFINITY, PORT, Packet};
use ipnet::Ipv4Net;

use super::Rip;
use crate::vector::Announcement;
use crate::{Datagram, Time};

/// Gathers the changes that one update's packets cause.
const TRIGGER_DELAY: Duration = Duration::from_millis(10);
/// The quick end of the one to five seconds that the RFC allows between triggered updates.
const TRIGGER_GAP: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(2)];
/// The gaps between greetings on a new link, which may lose its first packets.
const GREETING_GAPS: [Duration; 2] = [Duration::from_millis(300), Duration::from_secs(2)];

/// A large table goes out in bursts that a neighbour's socket buffer can hold.
const BURST: u32 = 32;
const BURST_GAP: Duration = Duration::from_millis(20);
/// With more packets than this waiting, a port takes on no further copy of the table.
const BACKLOG: usize = 256;

/// Whom a packet is for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub port: PortId,
    /// Our address on the receiver's network.
    pub local: Ipv4Net,
    pub address: Ipv4Addr,
    pub remote_port: u16,
}

/// One port's packets on their way out.
#[derive(Clone, Debug, Default)]
pub(super) struct Queue {
    packets: VecDeque<Datagram>,
    credit: u32,
    next_burst: Time,
}

impl Queue {
    pub(super) fn pop(&mut self, now: Time) -> Option<Datagram> {
        self.packets.front()?;
        if self.next_burst <= now {
            self.credit = self.credit.max(BURST);
            self.next_burst = now + BURST_GAP;
        }
        self.credit = self.credit.checked_sub(1)?;
        self.packets.pop_front()
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.packets.len() > BACKLOG
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        (!self.packets.is_empty()).then_some(self.next_burst)
    }
}

impl Rip {
    pub(super) fn schedule_trigger(&mut self) {
        if self.table.has_news() {
            self.next_trigger.get_or_insert(self.quiet_until.max(self.now + TRIGGER_DELAY));
        }
    }

    pub(super) fn send_what_is_due(&mut self) {
        let now = self.now;
        self.send_greetings();
        if self.next_update.is_none() {
            // The greetings have just told every port everything.
            self.table.take_news();
            self.next_trigger = None;
        } else if self.next_update.is_some_and(|at| at <= now) {
            for target in self.groups() {
                if !self.ports[&target.port].queue.is_backed_up() {
                    self.send_table(target);
                }
            }
        }
        if self.next_update.is_none_or(|at| at <= now) {
            // 3.8: five seconds either way in thirty keep routers from falling into step.
            let (update, jitter) = (self.config.update, self.config.update / 6);
            self.next_update = Some(now + self.random.between(update - jitter, update + jitter));
        }
        if self.next_trigger.take_if(|at| *at <= now).is_some() {
            self.send_changes();
        }
    }

    fn send_greetings(&mut self) {
        let mut due = Vec::new();
        for (id, port) in &mut self.ports {
            if let Some((_, round)) = port.greeting.take_if(|(at, _)| *at <= self.now) {
                port.greeting = GREETING_GAPS.get(round).map(|gap| (self.now + *gap, round + 1));
                due.push((*id, round));
            }
        }
        for (id, round) in due {
            for target in self.groups().into_iter().filter(|target| target.port == id) {
                if round == 0 || !self.has_neighbors(target) {
                    self.send(target, Command::Request, &[Entry::WHOLE_TABLE]);
                }
                // Nothing tells whether a neighbour got the table, or whether its request was lost.
                if !self.ports[&id].queue.is_backed_up() {
                    self.send_table(target);
                }
            }
        }
    }

    /// 3.10.1.
    fn send_changes(&mut self) {
        let (changed, wants_offers) = self.table.take_news();
        self.quiet_until = self.now + self.random.between(TRIGGER_GAP[0], TRIGGER_GAP[1]);
        for target in self.groups() {
            let said = |prefix: &Ipv4Net| self.table.announcement(*prefix, Some(target.port));
            let entries = entries(target, changed.iter().filter_map(said));
            self.send(target, Command::Response, &entries);
            if wants_offers && self.has_neighbors(target) {
                self.send(target, Command::Request, &[Entry::WHOLE_TABLE]);
            }
        }
        // Changes can outrun a port only so far: its next periodic update says it all again.
        let limit = BACKLOG + self.config.max_routes as usize / 4;
        for port in self.ports.values_mut() {
            let surplus = port.queue.packets.len().saturating_sub(limit);
            port.queue.packets.drain(..surplus);
        }
    }

    /// Withdraws everything, unpaced, since the router will not be there for a later burst.
    pub(super) fn send_farewell(&mut self) {
        for port in self.ports.values_mut() {
            port.queue = Queue { credit: u32::MAX, ..Queue::default() };
        }
        for target in self.groups() {
            let all = self.table.announcements(target.port);
            let entries =
                entries(target, all.map(|said| Announcement { metric: INFINITY, ..said }));
            self.send(target, Command::Response, &entries);
        }
    }

    pub(super) fn send_table(&mut self, target: Target) {
        let entries = entries(target, self.table.announcements(target.port));
        self.send(target, Command::Response, &entries);
    }

    pub(super) fn send(&mut self, target: Target, command: Command, entries: &[Entry]) {
        let Some(port) = self.ports.get_mut(&target.port) else { return };
        let uptime = self.now - self.started.unwrap_or(self.now).min(self.now);
        let sequence = self.sequence_base.wrapping_add(uptime.as_secs() as u32);
        let auth = self.config.auth.as_ref();
        let fields = auth.map(|auth| auth.fields(sequence));
        for entries in entries.chunks(Packet::capacity(fields.as_ref())) {
            let packet = Packet {
                command,
                version: 2,
                authentication: fields.clone(),
                entries: entries.to_vec(),
            };
            let mut payload = packet.emit();
            if let Some(auth) = auth {
                auth.sign(&mut payload);
            }
            port.queue.packets.push_back(Datagram {
                port: target.port,
                source: target.local.addr(),
                destination: target.address,
                remote_port: target.remote_port,
                payload,
            });
        }
    }

    /// The RIP routers on each network of each port that is not passive.
    fn groups(&self) -> Vec<Target> {
        let active = self.ports.values().map(|port| &port.interface).filter(|port| !port.passive);
        let group = |port, local| Target { port, local, address: ALL_ROUTERS, remote_port: PORT };
        active.flat_map(|port| port.networks().map(move |local| group(port.id, local))).collect()
    }

    fn has_neighbors(&self, target: Target) -> bool {
        self.neighbors.keys().any(|at| at.port == target.port && target.local.contains(&at.address))
    }
}

/// Leaves out the network that the receiver is itself on.
fn entries(target: Target, announcements: impl Iterator<Item = Announcement>) -> Vec<Entry> {
    let shared = target.local.trunc();
    let useful = announcements.filter(|said| said.prefix != shared);
    useful.map(|said| Entry::route(said.prefix, said.metric, said.tag)).collect()
}
