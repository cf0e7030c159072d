//! mOSPF, the link-state protocol.
//!
//! Hellos find neighbours ([`hello`]). The router describes its links in an LSU ([`origin`]),
//! LSUs spread to every router ([`flooding`]) and are kept ([`database`]), and shortest paths
//! ([`graph`], [`spf`]) become routes ([`routes`]).
//!
//! Invariants:
//! - A neighbour is sent a hello before any LSU.
//! - Neighbours' queues hold router ids, not packets: a superseded LSU is never sent, and a queue
//!   is never longer than the database.
//! - The loss of a link is announced and acted on at once. Its return is what gets damped.
//! - Toward a stock daemon, all that differs from the standard is a trailer and extra packets of
//!   the standard kinds.

mod adjacency;
mod database;
mod flooding;
mod graph;
mod hello;
mod identity;
mod origin;
mod port;
mod routes;
mod spf;

use std::collections::{BTreeMap, VecDeque};

use hopline_wire::mospf::{Body, Error, Packet};
use hopline_wire::{PortId, RouterId};
use serde::{Deserialize, Serialize};

use self::adjacency::Adjacency;
use self::database::Database;
pub use self::database::{DatabaseEntry, DatabaseLink};
use self::identity::Conflicts;
use self::origin::Origin;
use self::port::{Flaps, Port};
use self::routes::Routes;
use crate::log_limit::LogLimit;
use crate::random::Random;
use crate::{
    Datagram, Export, Gateway, Interface, MospfConfig, Neighbor, Protocol, Rejection, RouteChange,
    Time,
};

/// Whether a change takes a path away, and so cannot wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum News {
    Bad,
    Good,
}

/// One router's mOSPF state. After deserializing it, call [`Protocol::handle_restore`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mospf {
    config: MospfConfig,
    router_id: RouterId,
    /// Tells this life's LSUs from an older one's that had the same number and links.
    life: u32,
    random: Random,
    /// The time of the latest event.
    now: Time,
    ports: BTreeMap<PortId, Port>,
    /// Outlives `ports`' entries, since going down is what it counts.
    flaps: BTreeMap<PortId, Flaps>,
    neighbors: BTreeMap<Gateway, Adjacency>,
    database: Database,
    origin: Origin,
    conflicts: Conflicts,
    #[serde(skip)]
    routes: Routes,
    #[serde(skip)]
    outbox: VecDeque<Datagram>,
    #[serde(skip)]
    event_log: LogLimit<100>,
    #[serde(skip)]
    warning_log: LogLimit<5>,
}

impl Mospf {
    pub fn new(config: MospfConfig, router_id: RouterId, seed: u64) -> Mospf {
        let mut random = Random::new(seed);
        Mospf {
            config,
            router_id,
            life: random.next(),
            random,
            now: Time::ZERO,
            ports: BTreeMap::new(),
            flaps: BTreeMap::new(),
            neighbors: BTreeMap::new(),
            database: Database::default(),
            origin: Origin::default(),
            conflicts: Conflicts::default(),
            routes: Routes::default(),
            outbox: VecDeque::new(),
            event_log: LogLimit::default(),
            warning_log: LogLimit::default(),
        }
    }

    /// Applies new settings and keeps every adjacency. Lowered limits refuse only newcomers.
    pub fn reconfigure(&mut self, now: Time, config: MospfConfig) {
        self.now = now;
        if config == self.config {
            return;
        }
        self.config = config;
        for port in self.ports.values_mut() {
            port.hello_soon(now);
        }
        self.links_changed(News::Good);
    }

    /// The id in use. It differs from the one given if another router turned out to have that.
    pub fn router_id(&self) -> RouterId {
        self.router_id
    }

    /// Every router's latest LSU, this one's included, in order of router id.
    pub fn database(&self, now: Time) -> Vec<DatabaseEntry> {
        self.database.list(now)
    }

    /// This router's own links changed: both its LSU and its routes are out of date.
    fn links_changed(&mut self, news: News) {
        self.origin.request(self.now, news);
        self.routes.request(self.now, news);
    }

    /// A session number that no earlier life has used, even one with the same seed.
    fn new_session(&mut self) -> u32 {
        self.random.next() ^ self.now.as_micros() as u32
    }

    /// Makes every hopline neighbour send its database again.
    fn renew_sessions(&mut self) {
        let session = self.new_session();
        for port in self.ports.values_mut() {
            port.session = session;
            port.search(self.now);
        }
    }

    fn dispatch(&mut self, datagram: &Datagram) -> Result<(), Rejection> {
        let port = self.ports.get(&datagram.port).ok_or(Rejection("port_down"))?;
        if port.interface.passive {
            return Err(Rejection("passive_port"));
        }
        let packet = Packet::parse(&datagram.payload).map_err(|error| {
            Rejection(match error {
                Error::Truncated => "truncated",
                Error::Version(_) => "bad_version",
                Error::Checksum => "bad_checksum",
                Error::Area(_) => "wrong_area",
                Error::Type(_) => "unknown_type",
            })
        })?;
        if packet.router_id.0.is_unspecified() {
            return Err(Rejection("bad_router_id"));
        }
        let from = Gateway { port: datagram.port, address: datagram.source };
        match packet.body {
            Body::Hello(hello) => self.receive_hello(from, packet.router_id, hello),
            Body::Lsu(lsu) => self.receive_lsu(from, packet.router_id, lsu, &datagram.payload),
            Body::Ack(acks) => self.receive_acks(from, &acks),
        }
    }
}

impl Protocol for Mospf {
    fn handle_interface_up(&mut self, now: Time, interface: Interface) {
        self.now = now;
        let id = interface.id;
        match self.ports.get_mut(&id) {
            Some(port) if port.interface == interface => return,
            Some(port) => {
                port.interface = interface;
                port.search(now);
                let interface = port.interface.clone();
                self.drop_neighbors("its port changed", |at, neighbor| {
                    at.port == id
                        && (interface.passive || !interface.addresses.contains(&neighbor.local))
                });
            }
            None => {
                let damped_until = self.flaps.get(&id).and_then(|flaps| flaps.damp(now));
                let port = Port::new(interface, self.new_session(), now, damped_until);
                self.ports.insert(id, port);
            }
        }
        self.links_changed(News::Good);
    }

    fn handle_interface_down(&mut self, now: Time, port: PortId) {
        self.now = now;
        if !self.ports.contains_key(&port) {
            return;
        }
        self.drop_neighbors("its port is down", |at, _| at.port == port);
        self.flaps.entry(port).or_default().record(now);
        self.outbox.retain(|datagram| datagram.port != port);
        if self.ports.remove(&port).is_some_and(|port| port.damped_until.is_none()) {
            self.links_changed(News::Bad);
        }
    }

    fn handle_datagram(&mut self, now: Time, datagram: &Datagram) -> Result<(), Rejection> {
        self.now = now;
        self.dispatch(datagram).inspect_err(|reason| {
            if let Some(port) = self.ports.get(&datagram.port)
                && !port.interface.passive
                && self.warning_log.allows(now)
            {
                let (port, from) = (&port.interface.name, datagram.source);
                tracing::warn!(%port, %from, %reason, "refused an mOSPF packet");
            }
        })
    }

    fn handle_exports(&mut self, now: Time, exports: Vec<Export>) {
        self.now = now;
        if self.origin.set_exports(exports) {
            self.links_changed(News::Good);
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        self.now = now;
        self.run_neighbor_timers();
        self.run_port_timers();
        if self.database.expire(now) {
            self.routes.request(now, News::Good);
        }
        self.originate_if_due();
        self.route_if_due();
    }

    fn handle_restore(&mut self, now: Time) {
        self.now = now;
        self.database.restore(now);
        self.conflicts = Conflicts::default();
        for neighbor in self.neighbors.values_mut() {
            neighbor.restore(now);
            neighbor.synchronize(now, self.database.ids());
        }
        self.renew_sessions();
        self.origin.restore(now, &self.database);
        self.routes = Routes::default();
        self.compute_routes();
    }

    fn handle_shutdown(&mut self, now: Time) {
        self.now = now;
        self.say_goodbye();
        self.neighbors.clear();
    }

    fn poll_transmit(&mut self) -> Option<Datagram> {
        if self.outbox.is_empty() {
            self.drain_queues();
        }
        self.outbox.pop_front()
    }

    fn poll_route(&mut self) -> Option<RouteChange> {
        self.routes.poll()
    }

    fn poll_deadline(&self) -> Option<Time> {
        let ports = self.ports.values().filter_map(Port::deadline);
        let neighbors = self.neighbors.values().map(Adjacency::deadline);
        let rest = [self.database.deadline(), self.origin.deadline(), self.routes.deadline()];
        ports.chain(neighbors).chain(rest.into_iter().flatten()).min()
    }

    fn neighbors(&self) -> Vec<Neighbor> {
        let describe = |(at, neighbor): (&Gateway, &Adjacency)| Neighbor {
            router_id: Some(neighbor.router_id),
            address: at.address,
            port: at.port,
            last_heard: neighbor.last_heard,
        };
        self.neighbors.iter().map(describe).collect()
    }
}
