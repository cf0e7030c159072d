//! Dijkstra's algorithm over the graph, in O(E log V).

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use hopline_wire::RouterId;
use ipnet::Ipv4Net;

use super::graph::{Graph, Node};
use crate::Gateway;

/// A link from this router to a neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FirstHop {
    pub router_id: RouterId,
    pub gateway: Gateway,
    pub network: Ipv4Net,
    pub cost: u16,
}

/// The length of the shortest paths to somewhere, and the first hops that they take.
#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    pub distance: u32,
    /// An index into [`HopSets`].
    hops: u32,
}

impl Path {
    pub(super) const NONE: Path = Path { distance: u32::MAX, hops: 0 };

    pub(super) fn exists(self) -> bool {
        self.distance != u32::MAX
    }

    pub(super) fn extended(self, cost: u32) -> Path {
        Path { distance: self.distance.saturating_add(cost), ..self }
    }
}

/// Sets of first hops. Most routers inherit their parent's, so paths share them by index.
#[derive(Clone, Debug, Default)]
pub(super) struct HopSets {
    /// Each is sorted, so that ties go to the lowest neighbour id.
    sets: Vec<Vec<FirstHop>>,
    max_paths: usize,
}

impl HopSets {
    /// Folds `offer` into `best`. Returns whether it was shorter.
    pub(super) fn relax(&mut self, best: &mut Path, offer: Path) -> bool {
        let order = offer.distance.cmp(&best.distance);
        match order {
            Ordering::Less => *best = offer,
            Ordering::Equal if offer.hops != best.hops && offer.exists() => {
                best.hops = self.union(best.hops, offer.hops);
            }
            _ => {}
        }
        order.is_lt()
    }

    fn union(&mut self, a: u32, b: u32) -> u32 {
        let mut merged = [&self.sets[a as usize][..], &self.sets[b as usize]].concat();
        merged.sort_unstable();
        merged.dedup();
        merged.truncate(self.max_paths);
        let same = [a, b].into_iter().find(|set| self.sets[*set as usize] == merged);
        same.unwrap_or_else(|| self.add(merged))
    }

    fn add(&mut self, set: Vec<FirstHop>) -> u32 {
        self.sets.push(set);
        self.sets.len() as u32 - 1
    }

    pub(super) fn gateways(&self, path: Path) -> impl Iterator<Item = Gateway> {
        self.sets[path.hops as usize].iter().map(|hop| hop.gateway)
    }
}

/// What one run is asked.
pub(super) struct Search<'a> {
    pub graph: &'a Graph,
    pub root: RouterId,
    pub first_hops: &'a [FirstHop],
    pub max_paths: usize,
    /// Take every link as 1, as stock daemons do.
    pub count_hops: bool,
}

/// The shortest paths to all routers.
pub(super) struct Tree {
    /// By node.
    pub paths: Vec<Path>,
    pub hop_sets: HopSets,
    /// A reachable router that does not run hopline.
    pub stock_router: Option<RouterId>,
}

impl Search<'_> {
    pub(super) fn cost(&self, advertised: u16) -> u32 {
        if self.count_hops { 1 } else { advertised.max(1).into() }
    }

    pub(super) fn run(&self) -> Tree {
        let graph = self.graph;
        let root = graph.find(self.root);
        let mut paths = vec![Path::NONE; graph.len()];
        let mut hop_sets = HopSets { sets: Vec::new(), max_paths: self.max_paths };
        let mut heap = BinaryHeap::new();

        // The live adjacencies stand in for our own LSU, which may be waiting for its throttle.
        for hop in self.first_hops {
            let network = graph.networks().get_index_of(&hop.network);
            let (Some(root), Some(to), Some(network)) = (root, graph.find(hop.router_id), network)
            else {
                continue;
            };
            let offer = Path { distance: self.cost(hop.cost), hops: hop_sets.add(vec![*hop]) };
            if graph.lists(to, root, network as u32)
                && hop_sets.relax(&mut paths[to as usize], offer)
            {
                heap.push(Reverse(heap_key(offer, to)));
            }
        }

        while let Some(Reverse(key)) = heap.pop() {
            let node = key as Node;
            let path = paths[node as usize];
            if key != heap_key(path, node) {
                continue;
            }
            for (to, link) in graph.edges(node) {
                let (best, offer) = (&mut paths[to as usize], path.extended(self.cost(link.cost)));
                if offer.distance <= best.distance
                    && Some(to) != root
                    && graph.lists(to, node, link.network)
                    && hop_sets.relax(best, offer)
                {
                    heap.push(Reverse(heap_key(offer, to)));
                }
            }
        }

        let stock_router = graph.stock.iter().find(|(node, _)| paths[**node as usize].exists());
        Tree { paths, hop_sets, stock_router: stock_router.map(|(_, id)| *id) }
    }
}

/// Orders by distance in one comparison.
fn heap_key(path: Path, node: Node) -> u64 {
    u64::from(path.distance) << 32 | u64::from(node)
}
