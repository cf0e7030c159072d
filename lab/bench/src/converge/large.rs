//! A network of hundreds of routers coming up on one machine.

use std::collections::HashSet;
use std::fs;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hopline_lab::probe::Probe;
use hopline_lab::{Network, Topology};

use super::pause;
use super::subject::{Daemons, Setup, Subject, Timers};
use crate::Bench;

/// From the start of the first daemon until each router has every route, and reaches the router
/// that is farthest from it.
const START: &str = "large-start";
/// The proportional set size of all the daemons together.
const MEMORY: &str = "large-memory";
const LIMIT: Duration = Duration::from_secs(300);

pub(super) fn run(bench: &mut Bench, subjects: &[Subject]) -> Result<()> {
    let given = bench.options.topology.is_some() && bench.options.cases.is_empty();
    let wanted = [START, MEMORY].map(|case| bench.wants_slow_case(case) || given);
    if wanted == [false; 2] {
        return Ok(());
    }
    let topology = match &bench.options.topology {
        Some(file) => Topology::load(file)?,
        // The size of Cogent's network in the Topology Zoo.
        None => Topology::generate(197, 49, 1),
    };
    let (routers, links) = (topology.routers().count(), topology.links.len());
    bench.note(format_args!("large network: {}, {routers} routers, {links} links", topology.name));
    let mut results = Vec::new();
    for &subject in subjects {
        results.push(come_up(Setup { subject, hopline: &bench.options.hopline }, &topology)?);
    }
    for (index, (case, unit)) in [(START, "s"), (MEMORY, "MiB")].into_iter().enumerate() {
        for (subject, values) in subjects.iter().zip(&results).filter(|_| wanted[index]) {
            bench.add(case, subject.name(), values[index], unit);
        }
    }
    Ok(())
}

fn come_up(setup: Setup, topology: &Topology) -> Result<[f64; 2]> {
    let network = setup.build(topology, Timers::Standard)?;
    let started = Instant::now();
    let mut daemons = setup.start(&network)?;
    for router in topology.wired_routers() {
        wait_for_router(&network, router, &mut daemons, started + LIMIT)?;
    }
    let seconds = started.elapsed().as_secs_f64();
    let memory = topology.routers().map(|router| network.namespace(router).memory_mib());
    Ok([seconds, memory.sum::<Result<_>>()?])
}

fn wait_for_router(
    network: &Network,
    router: usize,
    daemons: &mut Daemons,
    deadline: Instant,
) -> Result<()> {
    let (topology, namespace) = (network.topology(), network.namespace(router));
    let hops = topology.hops_from(router);
    let reachable = || topology.wired_routers().filter(|&other| hops[other].is_some());
    let links: HashSet<_> =
        reachable().flat_map(|other| &topology.nodes[other].interfaces).map(|i| i.link).collect();
    let farthest = reachable().max_by_key(|&other| hops[other]).unwrap_or(router);
    let mut probe = Probe::new(namespace, topology.nodes[farthest].interfaces[0].address.addr())?;
    // Both daemons give their routes to the kernel, where they can be counted alike.
    let routes = || {
        let table = namespace.run(|| fs::read_to_string("/proc/thread-self/net/route"))?;
        let destinations = table.lines().skip(1).filter_map(|line| line.split('\t').nth(1));
        anyhow::Ok(destinations.collect::<HashSet<_>>().len())
    };
    while routes()? < links.len() || probe.ping(Duration::from_millis(500))?.is_none() {
        daemons.check()?;
        ensure!(Instant::now() < deadline, "{} did not converge in {LIMIT:?}", namespace.name());
        pause(Duration::from_millis(20))?;
    }
    Ok(())
}
