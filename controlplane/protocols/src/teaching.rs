//! The distance-vector protocol as Berkeley's CS168 teaches it, for the simulator.
//!
//! A port's cost is its link's latency. Messages use RIP's format with larger metrics.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use foldhash::HashMap;
use hopline_wire::PortId;
use hopline_wire::rip::{ALL_ROUTERS, Command, Entry, PORT, Packet};
use ipnet::Ipv4Net;

use crate::vector::{Announcement, Offer, Rules, Table};
use crate::{
    Datagram, Export, Gateway, Interface, Neighbor, Protocol, Rejection, RouteChange, SplitHorizon,
    Time,
};

const TIMER: Duration = Duration::from_secs(5);
const LIFETIME: Duration = Duration::from_secs(15);
/// Differences that follow each other more closely than this share a message.
const SHORTEST_GAP: Duration = Duration::from_millis(1);

/// The five switches. The first two exclude each other, so they are one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TeachingConfig {
    pub split_horizon: SplitHorizon,
    /// Advertise a route that timed out at infinity, for another lifetime.
    pub poison_expired: bool,
    /// Send a new link the whole table at once.
    pub send_on_link_up: bool,
    /// Advertise a lost link's routes at infinity, instead of silently removing them.
    pub poison_on_link_down: bool,
}

impl TeachingConfig {
    /// Every switch off.
    pub const PLAIN: TeachingConfig = TeachingConfig {
        split_horizon: SplitHorizon::Off,
        poison_expired: false,
        send_on_link_up: false,
        poison_on_link_down: false,
    };
}

impl Default for TeachingConfig {
    fn default() -> Self {
        TeachingConfig {
            split_horizon: SplitHorizon::PoisonedReverse,
            poison_expired: true,
            send_on_link_up: true,
            poison_on_link_down: true,
        }
    }
}

/// One router of the teaching profile.
#[derive(Clone, Debug)]
pub struct Teaching {
    config: TeachingConfig,
    table: Table,
    ports: BTreeMap<PortId, Port>,
    exports: Vec<Export>,
    heard: BTreeMap<Gateway, Time>,
    now: Time,
    next_tick: Option<Time>,
    quiet_until: Time,
    outbox: VecDeque<Datagram>,
}

#[derive(Clone, Debug)]
struct Port {
    interface: Interface,
    /// What the port was last told; `None` until it has had the whole table.
    told: Option<HashMap<Ipv4Net, u32>>,
}

impl Teaching {
    /// The cost of an unreachable destination.
    pub const INFINITY: u32 = 100;

    pub fn new(config: TeachingConfig) -> Teaching {
        let table = Table::new(Rules {
            infinity: Teaching::INFINITY,
            lifetime: LIFETIME,
            poison_time: LIFETIME,
            poison_expired: config.poison_expired,
            poison_on_link_down: config.poison_on_link_down,
            split_horizon: config.split_horizon,
            hold_down: None,
            spare_offers: 0,
            max_paths: 1,
            max_routes: usize::MAX,
        });
        Teaching {
            config,
            table,
            ports: BTreeMap::new(),
            exports: Vec::new(),
            heard: BTreeMap::new(),
            now: Time::ZERO,
            next_tick: None,
            quiet_until: Time::ZERO,
            outbox: VecDeque::new(),
        }
    }

    fn update_local_routes(&mut self) {
        let attached = self.ports.values().flat_map(|Port { interface, .. }| {
            interface.networks().map(|own| (own.trunc(), interface.cost.into()))
        });
        let exported = self.exports.iter().map(|export| (export.prefix, export.metric));
        self.table.set_local(self.now, attached.chain(exported));
    }

    fn send_table(&mut self, id: PortId) {
        let Some(port) = self.ports.get_mut(&id) else { return };
        let all: Vec<_> = self.table.announcements(id).collect();
        port.told = Some(all.iter().map(|said| (said.prefix, said.metric)).collect());
        self.outbox.extend(message(&port.interface, &all));
    }

    fn send_differences(&mut self) {
        let (changed, _) = self.table.take_news();
        self.quiet_until = self.now + SHORTEST_GAP;
        for (id, port) in &mut self.ports {
            let Some(told) = &mut port.told else { continue };
            let mut news = Vec::new();
            for &prefix in &changed {
                match self.table.announcement(prefix, Some(*id)) {
                    Some(said) if told.insert(prefix, said.metric) != Some(said.metric) => {
                        news.push(said);
                    }
                    Some(_) => {}
                    None => drop(told.remove(&prefix)),
                }
            }
            self.outbox.extend(message(&port.interface, &news));
        }
    }
}

fn message(interface: &Interface, announcements: &[Announcement]) -> Option<Datagram> {
    if interface.passive || announcements.is_empty() {
        return None;
    }
    let entries =
        announcements.iter().map(|said| Entry::route(said.prefix, said.metric, 0)).collect();
    let packet = Packet { command: Command::Response, version: 2, authentication: None, entries };
    Some(Datagram {
        port: interface.id,
        source: interface.addresses.first()?.addr(),
        destination: ALL_ROUTERS,
        remote_port: PORT,
        payload: packet.emit(),
    })
}

impl Protocol for Teaching {
    fn handle_interface_up(&mut self, now: Time, interface: Interface) {
        self.now = now;
        let (id, cost) = (interface.id, interface.cost);
        if self.ports.get(&id).is_some_and(|port| port.interface == interface) {
            return;
        }
        self.ports.insert(id, Port { interface, told: None });
        self.next_tick.get_or_insert(now + TIMER);
        self.table.revise_port(now, id, |offer| {
            offer.cost = cost;
            true
        });
        self.update_local_routes();
        if self.config.send_on_link_up {
            self.send_table(id);
        }
    }

    fn handle_interface_down(&mut self, now: Time, port: PortId) {
        self.now = now;
        self.ports.remove(&port);
        self.heard.retain(|from, _| from.port != port);
        self.table.revise_port(now, port, |_| false);
        self.update_local_routes();
    }

    fn handle_datagram(&mut self, now: Time, datagram: &Datagram) -> Result<(), Rejection> {
        self.now = now;
        let interface = &self.ports.get(&datagram.port).ok_or(Rejection("port_down"))?.interface;
        if interface.passive {
            return Err(Rejection("passive_port"));
        }
        let packet = Packet::parse(&datagram.payload).map_err(|_| Rejection("malformed"))?;
        let from = Gateway { port: datagram.port, address: datagram.source };
        self.heard.insert(from, now);
        for entry in packet.entries {
            let Ok(prefix) = Ipv4Net::with_netmask(entry.address, entry.mask) else { continue };
            let offer = Offer::new(from, entry.metric, interface.cost);
            self.table.offer(now, prefix, offer).map_err(|_| Rejection("route_limit"))?;
        }
        Ok(())
    }

    fn handle_exports(&mut self, now: Time, exports: Vec<Export>) {
        self.now = now;
        self.exports = exports;
        self.update_local_routes();
    }

    fn handle_timeout(&mut self, now: Time) {
        self.now = now;
        self.table.expire(now);
        if self.next_tick.is_some_and(|at| at <= now) {
            self.next_tick = Some(now + TIMER);
            self.heard.retain(|_, heard| now < *heard + LIFETIME);
            for id in self.ports.keys().copied().collect::<Vec<_>>() {
                self.send_table(id);
            }
        }
        if self.table.has_news() && self.quiet_until <= now {
            self.send_differences();
        }
    }

    fn handle_restore(&mut self, now: Time) {
        self.now = now;
        self.table.restore(now, TIMER);
    }

    /// The profile has no farewell: neighbours time out.
    fn handle_shutdown(&mut self, _: Time) {}

    fn poll_transmit(&mut self) -> Option<Datagram> {
        self.outbox.pop_front()
    }

    fn poll_route(&mut self) -> Option<RouteChange> {
        self.table.poll_route()
    }

    fn poll_deadline(&self) -> Option<Time> {
        let news = self.table.has_news().then_some(self.now.max(self.quiet_until));
        [news, self.next_tick, self.table.deadline()].into_iter().flatten().min()
    }

    fn neighbors(&self) -> Vec<Neighbor> {
        self.heard.iter().map(|(from, heard)| Neighbor::unnamed(*from, *heard)).collect()
    }
}
