//! Follows the routers' tables from every node to every other.

use hopline_lab::topology::End;

use crate::Paths;
use crate::monitor::Monitor;
use crate::wiring::Wiring;

pub(crate) fn follow_all(wiring: &Wiring, monitor: &Monitor) -> Paths {
    let nodes = &wiring.topology.nodes;
    let row = |from: usize| {
        let others = (0..nodes.len()).filter(|to| *to != from);
        let reached = others
            .filter_map(|to| Some((nodes[to].name.clone(), hops(wiring, monitor, from, to)?)));
        (nodes[from].name.clone(), reached.collect())
    };
    (0..nodes.len()).map(row).collect()
}

/// The links crossed on the way to whichever of `to`'s addresses is nearest.
fn hops(wiring: &Wiring, monitor: &Monitor, from: usize, to: usize) -> Option<u32> {
    let is_up = |node: usize| wiring.running[node] || !wiring.topology.nodes[node].is_router();
    if !is_up(from) || !is_up(to) {
        return None;
    }
    let trips = wiring.ends_of(to).filter_map(|target| follow(wiring, monitor, from, target));
    trips.min().map(|(_cost, hops)| hops)
}

/// The cost and the hops of a packet's trip to one address, if it gets there.
fn follow(wiring: &Wiring, monitor: &Monitor, from: usize, target: End) -> Option<(u32, u32)> {
    let link = wiring.link_of(target);
    let (mut node, mut cost) = (from, 0);
    for hops in 0..wiring.running.len() as u32 {
        if node == target.node {
            return wiring.has_carrier(target).then_some((cost, hops));
        }
        let attached =
            wiring.topology.links[link].end_of(node).filter(|end| wiring.has_carrier(*end));
        let (near, far) = match attached {
            Some(near) => (near, target),
            None if wiring.running[node] => monitor.hop(link, node)?.ends(node),
            None if node == from => default_route(wiring, node)?,
            None => return None,
        };
        if !wiring.passes_packets(near) || !wiring.passes_packets(far) {
            return None;
        }
        cost += u32::from(wiring.costs[wiring.link_of(near)]);
        node = far.node;
    }
    None
}

fn default_route(wiring: &Wiring, host: usize) -> Option<(End, End)> {
    let gateway = wiring.topology.gateway(host)?;
    wiring.ends_of(host).find_map(|near| {
        Some((near, wiring.across(near).find(|far| wiring.address(*far) == gateway)?))
    })
}
