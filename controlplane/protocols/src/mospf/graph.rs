//! The database's links between routers, packed so that a search of a large area stays in cache.

use foldhash::{HashMap, HashMapExt};
use hopline_wire::RouterId;
use ipnet::Ipv4Net;

use super::database::{Database, Entry};

/// A router, by its place in the database.
pub(super) type Node = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub to: Node,
    pub network: Ipv4Net,
    pub cost: u16,
}

/// Links as their routers list them. A virtual router has none: they count as its real router's.
pub(super) struct Graph {
    /// Real routers only.
    nodes: HashMap<RouterId, Node>,
    /// Each node's edges are sorted, and run from its start to the next node's.
    starts: Vec<u32>,
    edges: Vec<Edge>,
    /// Each virtual router, with its real one.
    pub parts: Vec<(Node, Node)>,
    /// The routers that do not run hopline.
    pub stock: Vec<(Node, RouterId)>,
}

impl Graph {
    /// `root` has a node even before its first LSU, so that links toward it can be confirmed.
    pub(super) fn new(database: &Database, root: RouterId) -> Graph {
        let mut graph = Graph {
            nodes: HashMap::with_capacity(database.len() + 1),
            starts: Vec::with_capacity(database.len() + 2),
            edges: Vec::with_capacity(4 * database.len()),
            parts: Vec::new(),
            stock: Vec::new(),
        };
        for (node, (id, entry)) in (0..).zip(database.iter()) {
            if entry.part_of().is_none() {
                graph.nodes.insert(id, node);
            }
            if entry.extension.is_none() {
                graph.stock.push((node, id));
            }
        }
        graph.nodes.entry(root).or_insert(database.len() as Node);

        for (node, (id, entry)) in (0..).zip(database.iter()) {
            let start = graph.edges.len();
            graph.starts.push(start as u32);
            if entry.part_of().is_none() {
                graph.add_edges(entry);
                graph.add_parts(database, node, id, entry);
                graph.edges[start..].sort_unstable();
            }
        }
        graph.starts.extend([graph.edges.len() as u32; 2]);
        graph
    }

    fn add_edges(&mut self, entry: &Entry) {
        self.edges.extend(entry.links.iter().filter_map(|link| {
            let to = *self.nodes.get(&link.neighbor?)?;
            Some(Edge { to, network: link.network, cost: link.cost })
        }));
    }

    fn add_parts(&mut self, database: &Database, node: Node, id: RouterId, entry: &Entry) {
        let ties = entry.links.iter().filter(|link| link.cost == 0);
        let mut last = None;
        for (index, part) in ties.filter_map(|link| database.find(link.neighbor?)) {
            if part.part_of() == Some(id) && last.replace(index) != Some(index) {
                self.parts.push((index as Node, node));
                self.add_edges(part);
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn node(&self, id: RouterId) -> Option<Node> {
        self.nodes.get(&id).copied()
    }

    pub(super) fn edges(&self, node: Node) -> &[Edge] {
        let node = node as usize;
        &self.edges[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// The two-way check: whether the far end lists `from` on the same network. Matching the
    /// network lets one end's word take down one of two parallel links.
    pub(super) fn confirms(&self, from: Node, edge: Edge) -> bool {
        let back = self.edges(edge.to);
        back.binary_search_by_key(&(from, edge.network), |back| (back.to, back.network)).is_ok()
    }
}
