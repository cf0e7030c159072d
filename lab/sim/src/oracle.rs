//! The metrics that the tables should come to, from the wiring alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hopline_lab::topology::End;

use crate::wiring::Wiring;

pub(crate) const UNREACHABLE: u32 = u32::MAX;

/// For each node, the metric of its best way to a link's network: the costs of the links on the
/// way and of that link itself.
pub(crate) fn metrics_to(wiring: &Wiring, link: usize) -> Vec<u32> {
    let mut metrics = vec![UNREACHABLE; wiring.topology.nodes.len()];
    let ends = wiring.topology.links[link].ends.iter();
    let attached = ends.filter(|end| wiring.running[end.node] && wiring.has_carrier(**end));
    let mut heap: BinaryHeap<_> =
        attached.map(|end| Reverse((u32::from(wiring.costs[link]), end.node))).collect();
    while let Some(Reverse((metric, node))) = heap.pop() {
        if metrics[node] != UNREACHABLE || metric >= wiring.infinity {
            continue;
        }
        metrics[node] = metric;
        for near in wiring.ends_of(node).filter(|end| wiring.passes_packets(*end)) {
            let further = metric + u32::from(wiring.costs[wiring.link_of(near)]);
            let open = |far: &End| wiring.forwards(*far) && metrics[far.node] == UNREACHABLE;
            heap.extend(wiring.across(near).filter(open).map(|far| Reverse((further, far.node))));
        }
    }
    metrics
}
