//! The database in numbers, so that a route computation hashes nothing and follows no pointer.
//!
//! In a large area, cache misses cost more than the algorithm does. So the graph is kept from one
//! computation to the next, and only the routers whose LSUs changed are read again.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hopline_wire::RouterId;
use indexmap::IndexSet;
use ipnet::Ipv4Net;

use super::database::{Database, Entry};
use crate::addressing::is_routable;

/// A router's number. It holds until the graph is built anew, as does a network's.
pub(super) type Node = u32;
pub(super) type Network = u32;

/// The far end of a stub. It sorts last.
const NOBODY: Node = Node::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    to: Node,
    pub network: Network,
    pub cost: u16,
    pub kind: Kind,
    /// A virtual router lists it.
    pub is_surplus: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Inside,
    Redistributed,
    /// Its network is no destination.
    Unroutable,
}

/// Links as their routers list them. A virtual router has none: they count as its real router's.
#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    nodes: HashMap<RouterId, Node>,
    networks: IndexSet<Ipv4Net, RandomState>,
    /// By node: where its links are, sorted.
    spans: Vec<Range<u32>>,
    /// New links go at the end, and those that they replace are left behind as garbage.
    links: Vec<Link>,
    garbage: usize,
    /// The routers that do not run hopline.
    pub stock: BTreeMap<Node, RouterId>,
}

impl Graph {
    /// A graph without links, whose first networks are these.
    pub(super) fn with_networks(networks: impl Iterator<Item = Ipv4Net>) -> Graph {
        Graph { networks: networks.collect(), ..Graph::default() }
    }

    /// Whether to build it anew. That also frees the numbers that nothing uses any more.
    pub(super) fn is_mostly_garbage(&self) -> bool {
        2 * self.garbage > self.links.len()
    }

    /// Takes a router's links from the database.
    pub(super) fn read(&mut self, database: &Database, id: RouterId) {
        let (node, start) = (self.node(id), self.links.len());
        self.stock.remove(&node);
        if let Some(entry) = database.get(id).filter(|entry| entry.part_of().is_none()) {
            self.stock.extend(entry.extension.is_none().then_some((node, id)));
            self.append(entry);
            // An entry's links are sorted by neighbour, so repeated ties stand together.
            let mut last = None;
            let tied =
                entry.links.iter().filter_map(|link| link.neighbor.filter(|_| link.cost == 0));
            for part in tied.filter(|part| last.replace(*part) != Some(*part)) {
                if let Some(part) = database.get(part).filter(|part| part.part_of() == Some(id)) {
                    self.append(part);
                }
            }
            self.links[start..].sort_unstable();
        }
        let span = start as u32..self.links.len() as u32;
        self.garbage += std::mem::replace(&mut self.spans[node as usize], span).len();
    }

    fn append(&mut self, entry: &Entry) {
        // The ties between a router and its virtual ones are neither links nor networks.
        for link in entry.links.iter().filter(|link| link.cost != 0) {
            let to = link.neighbor.map_or(NOBODY, |id| self.node(id));
            let network = self.networks.insert_full(link.network).0 as Network;
            let kind = match link.redistributed {
                _ if !is_routable(link.network) => Kind::Unroutable,
                true => Kind::Redistributed,
                false => Kind::Inside,
            };
            let is_surplus = entry.part_of().is_some();
            self.links.push(Link { to, network, cost: link.cost, kind, is_surplus });
        }
    }

    fn node(&mut self, id: RouterId) -> Node {
        *self.nodes.entry(id).or_insert_with(|| {
            self.spans.push(0..0);
            self.spans.len() as Node - 1
        })
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn find(&self, id: RouterId) -> Option<Node> {
        self.nodes.get(&id).copied()
    }

    /// Each one's index is its number.
    pub(super) fn networks(&self) -> &IndexSet<Ipv4Net, RandomState> {
        &self.networks
    }

    pub(super) fn links(&self, node: Node) -> &[Link] {
        let span = &self.spans[node as usize];
        &self.links[span.start as usize..span.end as usize]
    }

    /// The links that lead to a router, each with that router.
    pub(super) fn edges(&self, node: Node) -> impl Iterator<Item = (Node, &Link)> {
        self.links(node).iter().map(|link| (link.to, link)).take_while(|(to, _)| *to != NOBODY)
    }

    /// The two-way check: whether `far` lists `near` on this network. Matching the network lets
    /// one end's word take down one of two parallel links.
    pub(super) fn lists(&self, far: Node, near: Node, network: Network) -> bool {
        let links = self.links(far);
        links.binary_search_by_key(&(near, network), |link| (link.to, link.network)).is_ok()
    }
}
