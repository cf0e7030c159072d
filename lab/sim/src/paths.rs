//! Follows the routers' tables from every node to every other.

use hopline_lab::topology::End;

use crate::Paths;
use crate::monitor::Monitor;
use crate::wiring::Wiring;

/// The cost and the hops of a packet's way, if it gets there.
type Trip = Option<(u32, u32)>;

/// A packet goes to whichever of a node's addresses is nearest.
pub(crate) fn follow_all(wiring: &Wiring, monitor: &Monitor) -> Paths {
    let nodes = &wiring.topology.nodes;
    let is_up = |node: &usize| wiring.running[*node] || !nodes[*node].is_router();
    let mut rows = vec![Vec::new(); nodes.len()];
    for to in (0..nodes.len()).filter(is_up) {
        let targets = wiring.ends_of(to).filter(|target| wiring.has_carrier(*target));
        let trips: Vec<_> = targets.map(|target| trips_to(wiring, monitor, target)).collect();
        for from in (0..nodes.len()).filter(|from| *from != to).filter(is_up) {
            let nearest = trips.iter().filter_map(|trips| trips[from]).min();
            rows[from].extend(nearest.map(|(_cost, hops)| (nodes[to].name.clone(), hops)));
        }
    }
    nodes
        .iter()
        .zip(rows)
        .map(|(from, row)| (from.name.clone(), row.into_iter().collect()))
        .collect()
}

/// By node. Each walk ends where an earlier one has been, so all together take linear time.
fn trips_to(wiring: &Wiring, monitor: &Monitor, target: End) -> Vec<Trip> {
    let nodes = wiring.running.len();
    let (mut trips, mut visited) = (vec![None; nodes], vec![false; nodes]);
    (trips[target.node], visited[target.node]) = (Some((0, 0)), true);
    let mut walk = Vec::new();
    for start in 0..nodes {
        let mut node = start;
        while !std::mem::replace(&mut visited[node], true)
            && let Some((next, cost)) = step(wiring, monitor, node, target)
        {
            walk.push((node, next, cost));
            node = next;
        }
        for (node, next, cost) in walk.drain(..).rev() {
            trips[node] = trips[next].map(|(rest, hops)| (rest + cost, hops + 1));
        }
    }
    trips
}

/// The node that gets a packet for `target` from `node`, and the cost of the link between them.
fn step(wiring: &Wiring, monitor: &Monitor, node: usize, target: End) -> Option<(usize, u32)> {
    let link = wiring.link_of(target);
    let attached = wiring.topology.links[link].end_of(node).filter(|end| wiring.has_carrier(*end));
    let (near, far) = match attached {
        Some(near) => (near, target),
        None if wiring.topology.nodes[node].is_router() => monitor.hop(link, node)?.ends(node),
        None => default_route(wiring, node)?,
    };
    let is_taken = if far == target { wiring.passes_packets(far) } else { wiring.forwards(far) };
    let cost = wiring.costs[wiring.link_of(near)];
    (wiring.passes_packets(near) && is_taken).then_some((far.node, cost.into()))
}

fn default_route(wiring: &Wiring, host: usize) -> Option<(End, End)> {
    let gateway = wiring.topology.gateway(host)?;
    wiring.ends_of(host).find_map(|near| {
        Some((near, wiring.across(near).find(|far| wiring.address(*far) == gateway)?))
    })
}
