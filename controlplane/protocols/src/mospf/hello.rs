//! Finds neighbours, and notices when they are gone.

use std::time::Duration;

use hopline_wire::mospf::{ALL_ROUTERS, Body, Hello, HelloExtension, Packet};
use hopline_wire::{PortId, RouterId};
use ipnet::Ipv4Net;

use super::adjacency::Adjacency;
use super::port::{HELLO_INTERVAL, Port, SHORTEST_HELLO_GAP};
use super::{Mospf, News};
use crate::addressing::is_host;
use crate::{Datagram, Gateway, Rejection};

const INTERVALS_TO_DEATH: u32 = 3;
/// A router that stops cannot wait to learn whether its last hello arrived.
const GOODBYES: usize = 3;
/// Any shorter, and a busy machine's scheduler would pass for a failure.
const SHORTEST_HOLD: Duration = Duration::from_millis(250);
const LONGEST_HOLD: Duration = Duration::from_secs(180);

impl Mospf {
    pub(super) fn receive_hello(
        &mut self,
        from: Gateway,
        router_id: RouterId,
        hello: Hello,
    ) -> Result<(), Rejection> {
        if self.owns(from.address) {
            // Two of our ports share a LAN.
            return Ok(());
        }
        let local = self.shared_network(from, hello)?;
        if router_id == self.router_id && !self.resolve_conflict() {
            // The answer lets the other router see the conflict too.
            self.hello_soon(from.port);
            return Err(Rejection("duplicate_router_id"));
        }
        if hello.extension.is_some_and(|extension| extension.hold.is_zero()) {
            self.drop_neighbors("it is stopping", |at, _| at == from);
            return Ok(());
        }
        if self.neighbors.get(&from).is_some_and(|known| known.router_id != router_id) {
            self.drop_neighbors("its router id changed", |at, _| at == from);
        }

        let is_new = !self.neighbors.contains_key(&from);
        if is_new {
            self.add_neighbor(from, router_id, local)?;
        }
        let (Some(neighbor), Some(port)) =
            (self.neighbors.get_mut(&from), self.ports.get_mut(&from.port))
        else {
            return Ok(());
        };
        let session = hello.extension.map(|extension| extension.session);
        let needs_database = is_new || neighbor.session != session;
        neighbor.session = session;
        neighbor.heard(self.now, hold_time(hello));
        port.has_met_peer |= neighbor.is_hopline();
        if needs_database {
            self.greet(from);
        } else if hello.extension.is_some_and(|extension| extension.answer) {
            port.hello_soon(self.now);
        }
        Ok(())
    }

    /// Sends a neighbour that knows nothing yet a hello, and then the database.
    pub(super) fn greet(&mut self, at: Gateway) {
        let Some(port) = self.ports.get_mut(&at.port) else { return };
        let hello_at = port.greet(self.now);
        if let Some(neighbor) = self.neighbors.get_mut(&at) {
            neighbor.synchronize(hello_at, self.database.ids());
        }
    }

    /// Our address on the network that the hello's sender is on.
    fn shared_network(&self, from: Gateway, hello: Hello) -> Result<Ipv4Net, Rejection> {
        let addresses = &self.ports[&from.port].interface.addresses;
        let mut on_link =
            addresses.iter().filter(|local| is_host(**local, from.address)).peekable();
        on_link.peek().ok_or(Rejection("wrong_subnet"))?;
        on_link.find(|local| local.netmask() == hello.mask).copied().ok_or(Rejection("wrong_mask"))
    }

    fn add_neighbor(
        &mut self,
        at: Gateway,
        router_id: RouterId,
        local: Ipv4Net,
    ) -> Result<(), Rejection> {
        if self.neighbors.len() >= self.config.max_neighbors as usize {
            return Err(Rejection("neighbor_limit"));
        }
        if self.event_log.allows(self.now) {
            let port = &self.ports[&at.port].interface.name;
            tracing::info!(%router_id, address = %at.address, %port, "mOSPF neighbour is up");
        }
        let damped_until = self.flaps.get(&at.port).and_then(|flaps| flaps.damp(self.now));
        self.neighbors.insert(at, Adjacency::new(router_id, local, damped_until));
        if damped_until.is_none() {
            self.links_changed(News::Good);
        }
        Ok(())
    }

    pub(super) fn drop_neighbors(
        &mut self,
        reason: &str,
        doomed: impl Fn(Gateway, &Adjacency) -> bool,
    ) {
        let mut was_in_use = false;
        for (at, neighbor) in self.neighbors.extract_if(.., |at, neighbor| doomed(*at, neighbor)) {
            was_in_use |= neighbor.damped_until.is_none();
            self.flaps.entry(at.port).or_default().record(self.now);
            let Some(port) = self.ports.get_mut(&at.port) else { continue };
            port.search(self.now);
            if self.event_log.allows(self.now) {
                let (router_id, port) = (neighbor.router_id, &port.interface.name);
                tracing::info!(%router_id, %port, "mOSPF neighbour is down: {reason}");
            }
        }
        if was_in_use {
            self.links_changed(News::Bad);
        }
    }

    pub(super) fn run_neighbor_timers(&mut self) {
        let now = self.now;
        self.drop_neighbors("its hellos stopped", |_, neighbor| neighbor.is_dead(now));
        let mut released = false;
        for (at, neighbor) in &mut self.neighbors {
            released |= neighbor.damped_until.take_if(|until| *until <= now).is_some();
            let overdue = neighbor.take_probe(now);
            // A neighbour that does not acknowledge may never have heard our hello.
            if (neighbor.retransmit(now) || overdue)
                && let Some(port) = self.ports.get_mut(&at.port)
            {
                port.wants_answer |= overdue;
                port.hello_soon(now);
            }
        }
        if released {
            self.links_changed(News::Good);
        }
    }

    pub(super) fn run_port_timers(&mut self) {
        let now = self.now;
        let mut released = false;
        let mut due = Vec::new();
        for (id, port) in &mut self.ports {
            released |= port.damped_until.take_if(|until| *until <= now).is_some();
            due.extend(port.hello_is_due(now).then_some(*id));
        }
        for id in due {
            self.send_hello(id);
        }
        if released {
            self.links_changed(News::Good);
        }
    }

    /// Tells hopline neighbours to drop us now. Stock daemons are left to time out: after a last
    /// LSU without links they would ignore our next life for as long as they keep that LSU.
    pub(super) fn say_goodbye(&mut self) {
        let listening = |port: &&Port| port.has_met_peer && !port.interface.passive;
        for port in self.ports.values().filter(listening) {
            for _ in 0..GOODBYES {
                self.outbox.extend(hellos(self.router_id, port, Duration::ZERO));
            }
        }
    }

    fn hello_soon(&mut self, id: PortId) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.hello_soon(self.now);
        }
    }

    fn send_hello(&mut self, id: PortId) {
        let Some(port) = self.ports.get_mut(&id) else { return };
        let fast = self.config.fast_hello.filter(|_| port.has_met_peer);
        let interval =
            fast.map_or(HELLO_INTERVAL, |fast| fast.clamp(SHORTEST_HELLO_GAP, HELLO_INTERVAL));
        let hold = (interval * INTERVALS_TO_DEATH).max(SHORTEST_HOLD);
        self.outbox.extend(hellos(self.router_id, port, hold));
        port.sent_hello(self.now, interval);
    }
}

fn hold_time(hello: Hello) -> Duration {
    let interval = match hello.interval_seconds {
        0 => HELLO_INTERVAL,
        seconds => Duration::from_secs(seconds.into()),
    };
    let hold = hello.extension.map_or(interval * INTERVALS_TO_DEATH, |extension| extension.hold);
    hold.clamp(SHORTEST_HOLD, LONGEST_HOLD)
}

/// One hello for each of the port's networks.
fn hellos(router_id: RouterId, port: &Port, hold: Duration) -> impl Iterator<Item = Datagram> {
    let extension = HelloExtension { session: port.session, hold, answer: port.wants_answer };
    port.interface.networks().map(move |local| {
        let hello = Hello {
            mask: local.netmask(),
            // The reference daemon refuses any other value, so the true pace is in the trailer.
            interval_seconds: HELLO_INTERVAL.as_secs() as u16,
            extension: Some(extension),
        };
        Datagram {
            port: port.interface.id,
            source: local.addr(),
            destination: ALL_ROUTERS,
            remote_port: 0,
            payload: Packet { router_id, body: Body::Hello(hello) }.emit(),
        }
    })
}
