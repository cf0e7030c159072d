//! Knows when the routers of a network have finished learning.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ipnet::Ipv4Net;
use serde::Deserialize;

use crate::topology::{Protocol, Topology};
use crate::{Launch, Network, interrupt, stdout_of};

/// How long complete tables must stay the same, as a better path may still be on its way.
const SETTLE: Duration = Duration::from_millis(300);
/// The same, where the routers' own settings make it impossible to say what complete is.
const SETTLE_UNKNOWN: Duration = Duration::from_secs(6);
/// How long no table may change before the wait is given up. It spans RIP's periodic update.
const PATIENCE: Duration = Duration::from_secs(45);
const LIMIT: Duration = Duration::from_secs(600);
/// RIP reaches the networks of routers this many links away.
const RIP_REACH: u32 = 14;

/// A router's gateways for each prefix.
type Table = BTreeMap<Ipv4Net, Vec<Option<Ipv4Addr>>>;

/// Asks a node's router for its routes; an error if it does not answer.
fn table_of(network: &Network, launch: &Launch, node: usize) -> Result<Table> {
    #[derive(Deserialize)]
    struct Route {
        prefix: Ipv4Net,
        next_hops: Vec<NextHop>,
    }
    #[derive(Deserialize)]
    struct NextHop {
        via: Option<Ipv4Addr>,
    }
    let mut show = network.namespace(node).command(&launch.program);
    let routes: Vec<Route> =
        serde_json::from_str(&stdout_of(show.args(["show", "routes", "--json"]))?)?;
    let gateways = |route: &Route| route.next_hops.iter().map(|hop| hop.via).collect();
    Ok(routes.iter().map(|route| (route.prefix, gateways(route))).collect())
}

/// Waits until every router has a route to each network that it can learn of with all links up,
/// and the tables have stopped changing.
///
/// `check` is called between polls, and may end the wait with an error.
pub fn wait_for_routes(
    network: &Network,
    launch: &Launch,
    mut check: impl FnMut() -> Result<()>,
) -> Result<()> {
    let topology = network.topology();
    let routers: Vec<_> = topology.wired_routers().collect();
    let expected: Vec<_> = routers.iter().map(|&r| learnable(topology, launch, r)).collect();
    let predictable = is_predictable(topology, launch);
    let mut tables: Vec<Option<Table>> = vec![None; routers.len()];
    let (started, mut changed) = (Instant::now(), Instant::now());
    loop {
        // Tables read from now on, and found the same, have been so for at least this long.
        let quiet = changed.elapsed();
        let mut lacking = None;
        let mut steady = true;
        for ((&router, table), expected) in routers.iter().zip(&mut tables).zip(&expected) {
            interrupt::check()?;
            check()?;
            let fresh = table_of(network, launch, router).ok();
            if fresh != *table {
                (*table, changed, steady) = (fresh, Instant::now(), false);
            }
            let name = &topology.nodes[router].name;
            lacking = lacking.or(match table {
                None => Some(format!("{name} does not answer")),
                Some(table) => (expected.iter().find(|prefix| !table.contains_key(prefix)))
                    .map(|prefix| format!("{name} has no route to {prefix}")),
            });
            // Asking the others too would only take the processor from them.
            if lacking.is_some() && predictable {
                break;
            }
        }
        let all_answer = tables.iter().all(Option::is_some);
        match lacking {
            None if steady && quiet >= SETTLE => return Ok(()),
            Some(_) if steady && !predictable && all_answer && quiet >= SETTLE_UNKNOWN => {
                return Ok(());
            }
            _ if quiet >= PATIENCE || started.elapsed() >= LIMIT => {
                let cause = lacking.unwrap_or("its routes keep changing".into());
                bail!("the network did not converge in {} s: {cause}", started.elapsed().as_secs());
            }
            _ => thread::sleep(Duration::from_millis(50)),
        }
    }
}

/// The networks that a router should come to know, if the others run what it runs.
fn learnable(topology: &Topology, launch: &Launch, router: usize) -> BTreeSet<Ipv4Net> {
    let reach = match launch.protocols_of(&topology.nodes[router]) {
        Some([]) => 0,
        Some([Protocol::Rip]) => RIP_REACH,
        _ => u32::MAX,
    };
    (topology.nodes.iter().zip(topology.hops_from(router)))
        .filter(|(node, hops)| node.is_router() && hops.is_some_and(|hops| hops <= reach))
        .flat_map(|(node, _)| &node.interfaces)
        .map(|interface| interface.address.trunc())
        .collect()
}

/// Whether [`learnable`] is sure to be right for every router.
fn is_predictable(topology: &Topology, launch: &Launch) -> bool {
    let nodes = || topology.wired_routers().map(|router| &topology.nodes[router]);
    let protocols = nodes().next().and_then(|node| launch.protocols_of(node));
    let costs_limit_reach =
        protocols == Some(&[Protocol::Rip]) && topology.links.iter().any(|link| link.cost > 1);
    !costs_limit_reach
        && nodes().all(|node| node.config.is_none() && launch.protocols_of(node) == protocols)
}
