//! Drives one protocol core for each router, as the real control plane would.

use std::collections::BTreeMap;
use std::time::Duration;

use hopline_lab::Topology;
use hopline_lab::topology::End;
use hopline_protocols::{Datagram, Protocol};

use crate::monitor::Monitor;
use crate::wiring::{Plug, Wiring, port_of};
use crate::{Fault, Scenario};

/// Makes a router's core from its node, a seed and the time.
pub(crate) type Factory<'a, P> = Box<dyn Fn(usize, u64, Duration) -> P + 'a>;

/// A node, and a packet that arrives there or, without one, its deadline.
type Pending = (usize, Option<Datagram>);

pub(crate) struct Engine<'a, P> {
    pub wiring: Wiring<'a>,
    pub monitor: Monitor,
    pub now: Duration,
    pub messages: u64,
    pub loss: f64,
    /// By node; `None` for a host or a stopped router.
    pub cores: Vec<Option<P>>,
    factory: Factory<'a, P>,
    random: fastrand::Rng,
    /// Each instant's events are in the order of their making, so links are first in, first out.
    queue: BTreeMap<Duration, Vec<Pending>>,
    /// By node: the earliest deadline that is in the queue.
    alarms: Vec<Option<Duration>>,
}

impl<'a, P: Protocol> Engine<'a, P> {
    /// A network in which no router runs yet.
    pub(crate) fn new(
        topology: &'a Topology,
        scenario: &Scenario,
        factory: Factory<'a, P>,
    ) -> Self {
        let wiring = Wiring::new(topology, scenario);
        Engine {
            monitor: Monitor::new(&wiring, scenario.timeline),
            wiring,
            now: Duration::ZERO,
            messages: 0,
            loss: scenario.loss,
            cores: topology.nodes.iter().map(|_| None).collect(),
            factory,
            random: fastrand::Rng::with_seed(scenario.seed),
            queue: BTreeMap::new(),
            alarms: vec![None; topology.nodes.len()],
        }
    }

    pub(crate) fn start_all(&mut self) {
        let routers: Vec<_> = self.wiring.topology.wired_routers().collect();
        routers.iter().for_each(|node| self.start(*node));
        self.monitor.rewire(&self.wiring);
        routers.iter().for_each(|node| self.serve(*node));
    }

    pub(crate) fn strike(&mut self, fault: Fault) {
        let affected = match fault {
            Fault::Cut(a, b) => self.plug(a, b, Plug::Cut),
            Fault::Silence(a, b) => self.plug(a, b, Plug::Silent),
            Fault::Restore(a, b) => self.plug(a, b, Plug::Working),
            Fault::Stop(node) => {
                self.tell(node, |core, now| core.handle_shutdown(now));
                self.kill(node);
                Vec::new()
            }
            Fault::Kill(node) => {
                self.kill(node);
                Vec::new()
            }
            Fault::Restart(node) => {
                self.kill(node);
                self.start(node);
                vec![node]
            }
        };
        self.monitor.rewire(&self.wiring);
        affected.into_iter().for_each(|node| self.serve(node));
    }

    /// Gives a running router an event, and acts on what comes of it.
    pub(crate) fn tell(&mut self, node: usize, event: impl FnOnce(&mut P, Duration)) {
        if let Some(core) = &mut self.cores[node] {
            event(core, self.now);
            self.serve(node);
        }
    }

    /// Runs the next instant at which something happens. If that is after `limit`, goes only as
    /// far as `limit` and returns false.
    pub(crate) fn step(&mut self, limit: Duration) -> bool {
        let next = self.queue.first_entry().filter(|next| *next.key() <= limit);
        let (now, events) = next.map_or((limit, Vec::new()), |next| next.remove_entry());
        let is_eventful = !events.is_empty();
        self.now = now;
        self.monitor.advance(&self.wiring, self.now);
        let mut woken = Vec::new();
        for (node, datagram) in events {
            let Some(core) = &mut self.cores[node] else { continue };
            match datagram {
                Some(datagram) => {
                    if self.wiring.passes_packets(End { node, interface: datagram.port.index() }) {
                        // What a core refuses is lost, as on the real router.
                        let _ = core.handle_datagram(self.now, &datagram);
                    }
                }
                None if self.alarms[node] == Some(self.now) => self.alarms[node] = None,
                None => continue,
            }
            woken.push(node);
        }
        woken.sort_unstable();
        woken.dedup();
        woken.into_iter().for_each(|node| self.serve(node));
        is_eventful
    }

    fn start(&mut self, node: usize) {
        let mut core = (self.factory)(node, self.random.u64(..), self.now);
        for end in self.wiring.ends_of(node).filter(|end| self.wiring.has_carrier(*end)) {
            core.handle_interface_up(self.now, self.wiring.interface(end));
        }
        self.cores[node] = Some(core);
        self.wiring.running[node] = true;
    }

    fn kill(&mut self, node: usize) {
        self.cores[node] = None;
        self.alarms[node] = None;
        self.wiring.running[node] = false;
        self.monitor.forget(node);
    }

    fn plug(&mut self, a: usize, b: usize, plug: Plug) -> Vec<usize> {
        let topology = self.wiring.topology;
        let links = topology.links_between(a, b).unwrap_or_default();
        let ends = links.into_iter().flat_map(|link| &topology.links[link].ends);
        for &end in ends.filter(|end| [a, b].contains(&end.node)) {
            self.wiring.set_plug(end, plug);
            match &mut self.cores[end.node] {
                Some(core) if plug == Plug::Cut => {
                    core.handle_interface_down(self.now, port_of(end))
                }
                Some(core) => core.handle_interface_up(self.now, self.wiring.interface(end)),
                None => {}
            }
        }
        vec![a, b]
    }

    /// Runs a router's timers, and takes its packets, routes and next deadline.
    fn serve(&mut self, node: usize) {
        let Some(core) = &mut self.cores[node] else { return };
        if core.poll_deadline().is_some_and(|deadline| deadline <= self.now) {
            core.handle_timeout(self.now);
        }
        while let Some(change) = core.poll_route() {
            self.monitor.apply(&self.wiring, self.now, node, change);
        }
        while let Some(datagram) = self.cores[node].as_mut().and_then(P::poll_transmit) {
            self.carry(node, datagram);
        }
        if let Some(deadline) = self.cores[node].as_ref().and_then(P::poll_deadline)
            && self.alarms[node].is_none_or(|alarm| deadline < alarm)
        {
            let time = deadline.max(self.now);
            self.alarms[node] = Some(time);
            self.schedule(time, node, None);
        }
    }

    fn carry(&mut self, node: usize, datagram: Datagram) {
        self.messages += 1;
        let from = End { node, interface: datagram.port.index() };
        if !self.wiring.passes_packets(from) {
            return;
        }
        let arrival = self.now + self.wiring.latencies[self.wiring.link_of(from)];
        for to in self.wiring.across(from) {
            let addressed = datagram.destination.is_multicast()
                || datagram.destination == self.wiring.address(to);
            if addressed && self.wiring.forwards(to) && self.random.f64() >= self.loss {
                self.schedule(
                    arrival,
                    to.node,
                    Some(Datagram { port: port_of(to), ..datagram.clone() }),
                );
            }
        }
    }

    fn schedule(&mut self, time: Duration, node: usize, datagram: Option<Datagram>) {
        self.queue.entry(time).or_default().push((node, datagram));
    }
}
