//! Dijkstra's algorithm over the database, in O(E log V).

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use hopline_wire::RouterId;
use ipnet::Ipv4Net;

use super::database::{Database, Entry};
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

    pub(super) fn extended(self, cost: u32) -> Path {
        Path { distance: self.distance.saturating_add(cost), ..self }
    }
}

/// Sets of first hops. Most routers inherit their parent's, so paths share them by index.
#[derive(Debug)]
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
            Ordering::Equal if offer.hops != best.hops && offer.distance != u32::MAX => {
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
    pub database: &'a Database,
    pub root: RouterId,
    pub first_hops: &'a [FirstHop],
    pub max_paths: usize,
    /// Take every link as 1, as stock daemons do.
    pub count_hops: bool,
}

/// The shortest paths to all routers.
pub(super) struct Tree {
    /// By database index.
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
        let mut paths = vec![Path::NONE; self.database.len()];
        let mut hop_sets = HopSets { sets: Vec::new(), max_paths: self.max_paths };
        let mut stock_router = None;
        let mut heap = BinaryHeap::new();

        // The live adjacencies stand in for our own LSU, which may be waiting for its throttle.
        for hop in self.first_hops {
            if let Some(index) = self.confirm(self.root, hop.router_id, hop.network) {
                let offer = Path { distance: self.cost(hop.cost), hops: hop_sets.add(vec![*hop]) };
                if hop_sets.relax(&mut paths[index], offer) {
                    heap.push(Reverse(heap_key(offer, index)));
                }
            }
        }

        while let Some(Reverse(key)) = heap.pop() {
            let index = key as u32 as usize;
            let path = paths[index];
            if key != heap_key(path, index) {
                continue;
            }
            let (id, entry) = self.database.at(index);
            if entry.extension.is_none() {
                stock_router.get_or_insert(id);
            }
            // A virtual router is walked with its real one, so that a tie at no cost cannot reach
            // a third router after that has been settled.
            for (part, index) in self.parts(id, entry).chain([(entry, index)]) {
                let is_virtual = part.part_of().is_some();
                let path = path.extended(u32::from(is_virtual && self.count_hops));
                paths[index] = path;
                for link in &part.links {
                    let Some(to) = link.neighbor.filter(|to| *to != self.root) else { continue };
                    let Some(next) = self.confirm(id, to, link.network) else { continue };
                    let offer = path.extended(self.cost(link.cost));
                    if hop_sets.relax(&mut paths[next], offer) {
                        heap.push(Reverse(heap_key(offer, next)));
                    }
                }
            }
        }
        Tree { paths, hop_sets, stock_router }
    }

    /// The two-way check: the index of real router `to`, if it lists `from` on the same network.
    /// Matching the network lets one end's word take down one of two parallel links.
    fn confirm(&self, from: RouterId, to: RouterId, network: Ipv4Net) -> Option<usize> {
        let (index, entry) = self.database.find(to)?;
        let listed = entry.lists(from, network)
            || self.parts(to, entry).any(|(part, _)| part.lists(from, network));
        (listed && entry.part_of().is_none()).then_some(index)
    }

    /// The virtual routers that carry the rest of a router's advertisements.
    fn parts(&self, id: RouterId, entry: &Entry) -> impl Iterator<Item = (&Entry, usize)> {
        // Their ids are reserved ones, which sort last.
        let reserved = |to: &RouterId| to.0.octets()[0] >= 240;
        let ties = entry.links.iter().rev().map_while(move |link| link.neighbor.filter(reserved));
        ties.filter_map(move |to| {
            let (index, part) = self.database.find(to)?;
            (part.part_of() == Some(id)).then_some((part, index))
        })
    }
}

/// Orders by distance in one comparison.
fn heap_key(path: Path, index: usize) -> u64 {
    u64::from(path.distance) << 32 | index as u64
}
