//! Plays a scenario phase by phase.

use std::time::Duration;

use anyhow::{Result, ensure};
use hopline_lab::Topology;
use hopline_protocols::{Mospf, Protocol, Rip, Teaching};
use hopline_wire::RouterId;

use crate::engine::{Engine, Factory};
use crate::{Event, EventKind, Fault, Phase, Profile, Report, Scenario, paths};

/// Tables that stay right for this long have converged: it outlasts every triggered update.
const SETTLING: Duration = Duration::from_secs(3);
/// Every router holds a route to every link, and the whole must fit in a laptop's memory.
const MAX_ENTRIES: usize = 5_000_000;

/// Starts every router at once, then applies the faults. The same inputs give the same report.
pub fn simulate(topology: &Topology, scenario: &Scenario) -> Result<Report> {
    check(topology, scenario)?;
    // Hundreds of routers logging in virtual time would only bury the result.
    let _silence = tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::new());
    Ok(match &scenario.profile {
        Profile::Mospf(config) => {
            let new = |node, seed, _| Mospf::new(config.clone(), router_id(topology, node), seed);
            play(topology, scenario, Box::new(new))
        }
        Profile::Rip(config) => {
            let new = |_, seed, now: Duration| Rip::new(config.clone(), seed, now.as_secs() as u32);
            play(topology, scenario, Box::new(new))
        }
        Profile::Teaching(config) => {
            play(topology, scenario, Box::new(|_, _, _| Teaching::new(*config)))
        }
    })
}

pub(crate) fn router_id(topology: &Topology, node: usize) -> RouterId {
    RouterId(topology.nodes[node].address().expect("only routers with a link are started"))
}

fn check(topology: &Topology, scenario: &Scenario) -> Result<()> {
    let (nodes, links) = (topology.nodes.len(), topology.links.len());
    ensure!(
        nodes * links.max(nodes) <= MAX_ENTRIES,
        "{} is too large to simulate: with {nodes} nodes and {links} links, the tables would hold \
         more than {MAX_ENTRIES} routes",
        topology.name
    );
    ensure!((0.0..=1.0).contains(&scenario.loss), "the loss must be between 0 and 1");
    let exists = |node: usize| {
        ensure!(node < nodes, "{} has no node number {node}", topology.name);
        Ok(&topology.nodes[node])
    };
    for fault in &scenario.faults {
        match *fault {
            Fault::Cut(a, b) | Fault::Silence(a, b) | Fault::Restore(a, b) => {
                exists(a.max(b))?;
                topology.links_between(a, b)?;
            }
            Fault::Stop(node) | Fault::Kill(node) | Fault::Restart(node) => {
                let node = exists(node)?;
                let name = &node.name;
                ensure!(node.is_router(), "{name} is a host; only routers stop and start");
                ensure!(!node.interfaces.is_empty(), "{name} has no links, so nothing runs on it");
            }
        }
    }
    Ok(())
}

fn play<'a, P: Protocol>(
    topology: &'a Topology,
    scenario: &Scenario,
    new: Factory<'a, P>,
) -> Report {
    let mut engine = Engine::new(topology, scenario, new);
    let mut phases = vec![engine.phase("start".into(), scenario.patience, Engine::start_all)];
    for fault in &scenario.faults {
        phases
            .push(engine.phase(fault.describe(topology), scenario.patience, |engine| {
                engine.strike(*fault)
            }));
    }
    let paths = scenario.paths.then(|| paths::follow_all(&engine.wiring, &engine.monitor));
    Report { phases, timeline: engine.monitor.timeline.unwrap_or_default(), paths }
}

impl<P: Protocol> Engine<'_, P> {
    /// Does `action`, and runs until the tables have settled or `patience` is over.
    pub(crate) fn phase(
        &mut self,
        event: String,
        patience: Duration,
        action: impl FnOnce(&mut Self),
    ) -> Phase {
        let (start, messages_before) = (self.now, self.messages);
        (self.monitor.time_looping, self.monitor.time_dropping) = Default::default();
        self.monitor.record(start, EventKind::Fault(event.clone()));
        action(self);

        let mut right_since = None;
        loop {
            let right_now = (self.now, self.messages);
            right_since = right_since.or(Some(right_now)).filter(|_| self.monitor.is_right());
            let limit = right_since.map_or(start + patience, |(time, _)| time + SETTLING);
            if !self.step(limit.max(self.now)) {
                break;
            }
        }
        if let (Some((time, _)), Some(timeline)) = (right_since, &mut self.monitor.timeline) {
            let place = timeline.partition_point(|event| event.time <= time);
            timeline.insert(place, Event { time, kind: EventKind::Converged });
        }
        Phase {
            event,
            converged: right_since.map(|(time, _)| time - start),
            messages: right_since.map_or(self.messages, |(_, messages)| messages) - messages_before,
            looping: self.monitor.time_looping,
            black_hole: self.monitor.time_dropping,
        }
    }
}
