//! RIPv2 (RFC 2453) around the distance-vector table.
//!
//! Failover does not wait for a periodic update. The table remembers other neighbours' offers and
//! turns to one that cannot be a loop; failing that, neighbours are asked for their tables right
//! after the triggered update that tells them of the loss.

mod auth;
mod input;
mod output;

use std::collections::BTreeMap;
use std::time::Duration;

use hopline_wire::PortId;
use hopline_wire::rip::INFINITY;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use self::output::Queue;
use crate::addressing::{is_host, is_routable};
use crate::log_limit::LogLimit;
use crate::random::Random;
use crate::vector::{Rules, Table};
use crate::{
    Datagram, Export, Gateway, Interface, Neighbor, Protocol, Rejection, RipConfig, RouteChange,
    Time,
};

const SPARE_OFFERS: usize = 3;
/// The time that neighbours get to confirm a restored table.
const RESTORE_GRACE: Duration = Duration::from_secs(5);

/// One router's RIP state. After deserializing it, call [`Protocol::handle_restore`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rip {
    config: RipConfig,
    random: Random,
    table: Table,
    ports: BTreeMap<PortId, Port>,
    neighbors: BTreeMap<Gateway, Heard>,
    exports: Vec<Export>,
    /// The time of the latest event.
    now: Time,
    /// The time of the first event, at which the sequence number was `sequence_base`.
    started: Option<Time>,
    sequence_base: u32,
    next_update: Option<Time>,
    /// When pending changes go out.
    next_trigger: Option<Time>,
    /// No triggered update goes out before this.
    quiet_until: Time,
    #[serde(skip)]
    warning_log: LogLimit<5>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Port {
    interface: Interface,
    /// When to introduce ourselves on a port that has just come up, and how often that was done.
    greeting: Option<(Time, usize)>,
    #[serde(skip)]
    queue: Queue,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Heard {
    at: Time,
    /// The highest authenticated sequence number; zero without one.
    sequence: u32,
}

impl Rip {
    /// `sequence_base` must be the Unix time in seconds: authentication numbers follow the clock
    /// from there, so that a restarted router's are never lower than its earlier ones.
    pub fn new(config: RipConfig, seed: u64, sequence_base: u32) -> Rip {
        Rip {
            table: Table::new(rules(&config)),
            config,
            random: Random::new(seed),
            ports: BTreeMap::new(),
            neighbors: BTreeMap::new(),
            exports: Vec::new(),
            now: Time::ZERO,
            started: None,
            sequence_base,
            next_update: None,
            next_trigger: None,
            quiet_until: Time::ZERO,
            warning_log: LogLimit::default(),
        }
    }

    /// Applies new settings and keeps every route. Lowered limits refuse only newcomers.
    pub fn reconfigure(&mut self, now: Time, config: RipConfig) {
        self.advance(now);
        if config == self.config {
            return;
        }
        self.config = config;
        self.table.set_rules(now, rules(&self.config));
        self.update_local_routes();
        self.next_update = self.next_update.map(|at| at.min(now + self.config.update));
        self.greet_all();
    }

    fn advance(&mut self, now: Time) {
        self.now = now;
        self.started.get_or_insert(now);
    }

    fn greet_all(&mut self) {
        for port in self.ports.values_mut() {
            port.greeting = Some((self.now, 0));
        }
    }

    fn update_local_routes(&mut self) {
        let connected = self.ports.values().flat_map(|Port { interface, .. }| {
            interface.networks().map(|own| (own.trunc(), interface.cost.into()))
        });
        let default = self.config.default_route.then(|| (Ipv4Net::default(), 1));
        let exported = self.exports.iter().map(|export| (export.prefix.trunc(), export.metric));
        let all = connected.chain(exported).chain(default);
        self.table.set_local(self.now, all.filter(|(prefix, _)| is_routable(*prefix)));
        self.schedule_trigger();
    }
}

fn rules(config: &RipConfig) -> Rules {
    Rules {
        infinity: INFINITY,
        lifetime: config.timeout,
        poison_time: config.garbage,
        poison_expired: true,
        poison_on_link_down: true,
        split_horizon: config.split_horizon,
        hold_down: config.hold_down,
        spare_offers: SPARE_OFFERS,
        max_paths: config.max_paths.max(1).into(),
        max_routes: config.max_routes as usize,
    }
}

impl Protocol for Rip {
    fn handle_interface_up(&mut self, now: Time, interface: Interface) {
        self.advance(now);
        let id = interface.id;
        if self.ports.get(&id).is_some_and(|port| port.interface == interface) {
            return;
        }
        let on_link = |address| {
            !interface.passive && interface.addresses.iter().any(|own| is_host(*own, address))
        };
        self.neighbors.retain(|at, _| at.port != id || on_link(at.address));
        self.table.revise_port(now, id, |offer| {
            offer.cost = interface.cost.max(1);
            on_link(offer.from.address) && on_link(offer.next_hop)
        });
        self.ports
            .insert(id, Port { interface, greeting: Some((now, 0)), queue: Queue::default() });
        self.update_local_routes();
    }

    fn handle_interface_down(&mut self, now: Time, port: PortId) {
        self.advance(now);
        if self.ports.remove(&port).is_some() {
            self.neighbors.retain(|at, _| at.port != port);
            self.table.revise_port(now, port, |_| false);
            self.update_local_routes();
        }
    }

    fn handle_datagram(&mut self, now: Time, datagram: &Datagram) -> Result<(), Rejection> {
        self.advance(now);
        let port = self.ports.get(&datagram.port).ok_or(Rejection("port_down"))?;
        if port.interface.passive {
            return Err(Rejection("passive_port"));
        }
        let result = self.receive(datagram);
        self.schedule_trigger();
        if let Err(reason) = result
            && self.warning_log.allows(now)
        {
            let (port, from) = (&self.ports[&datagram.port].interface.name, datagram.source);
            tracing::warn!(%port, %from, %reason, "refused a RIP packet");
        }
        result
    }

    fn handle_exports(&mut self, now: Time, exports: Vec<Export>) {
        self.advance(now);
        let limit = self.config.max_routes as usize;
        if exports.len() > limit && self.warning_log.allows(now) {
            tracing::warn!("RIP advertises only {limit} of {} redistributed routes", exports.len());
        }
        let reachable = exports.into_iter().filter(|export| export.metric < INFINITY);
        self.exports = reachable.take(limit).collect();
        self.update_local_routes();
    }

    fn handle_timeout(&mut self, now: Time) {
        self.advance(now);
        self.table.expire(now);
        self.neighbors.retain(|_, heard| now < heard.at + self.config.timeout);
        self.schedule_trigger();
        self.send_what_is_due();
    }

    fn handle_restore(&mut self, now: Time) {
        self.advance(now);
        self.table.restore(now, RESTORE_GRACE);
        self.greet_all();
    }

    fn handle_shutdown(&mut self, now: Time) {
        self.advance(now);
        self.send_farewell();
    }

    fn poll_transmit(&mut self) -> Option<Datagram> {
        self.ports.values_mut().find_map(|port| port.queue.pop(self.now))
    }

    fn poll_route(&mut self) -> Option<RouteChange> {
        self.table.poll_route()
    }

    fn poll_deadline(&self) -> Option<Time> {
        let ports = self.ports.values();
        let ports = ports.flat_map(|port| [port.greeting.map(|(at, _)| at), port.queue.deadline()]);
        ports.chain([self.next_update, self.next_trigger, self.table.deadline()]).flatten().min()
    }

    fn neighbors(&self) -> Vec<Neighbor> {
        self.neighbors.iter().map(|(at, heard)| Neighbor::unnamed(*at, heard.at)).collect()
    }
}
