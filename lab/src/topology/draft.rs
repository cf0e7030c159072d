//! A topology under construction: checks each addition, then assigns names and addresses.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_formats::text::closest;
use ipnet::Ipv4Net;

use super::{End, Interface, Link, Node, Role, Topology};

pub(super) const MAX_NODES: usize = 20_000;
pub(super) const MAX_LINKS: usize = 60_000;
/// What an automatic /24 holds.
const MAX_LAN_NODES: usize = 254;
const MAX_NAME_CHARS: usize = 128;

/// Why an addition was refused. The caller knows the place in the file.
type Cause = String;

#[derive(Default)]
pub(super) struct Draft {
    pub(super) nodes: Vec<Node>,
    by_name: HashMap<String, usize>,
    links: Vec<DraftLink>,
    /// The networks that were asked for. No two overlap.
    taken: BTreeSet<Ipv4Net>,
}

pub(super) struct DraftLink {
    pub(super) nodes: Vec<usize>,
    pub(super) network: Option<Ipv4Net>,
    /// One for each node, or none.
    pub(super) addresses: Vec<Ipv4Net>,
    pub(super) cost: u16,
    pub(super) latency: Option<Duration>,
    pub(super) bandwidth: Option<u64>,
    pub(super) mtu: u32,
    pub(super) bridged: bool,
}

impl DraftLink {
    pub(super) fn between(nodes: impl Into<Vec<usize>>) -> DraftLink {
        DraftLink {
            nodes: nodes.into(),
            network: None,
            addresses: Vec::new(),
            cost: 1,
            latency: None,
            bandwidth: None,
            mtu: 1500,
            bridged: false,
        }
    }

    /// Checks the addresses that were given, and takes the network from them.
    fn settle_network(&mut self) -> Result<(), Cause> {
        let (nodes, addresses) = (self.nodes.len(), self.addresses.len());
        if addresses != 0 && addresses != nodes {
            return Err(format!("{nodes} nodes but {addresses} addresses; give one for each node"));
        }
        self.network = self.network.or(self.addresses.first().copied()).map(|net| net.trunc());
        let Some(network) = self.network else { return Ok(()) };
        let (first, last) = (network.network().octets()[0], network.broadcast().octets()[0]);
        if first == 0 || (first..=last).contains(&127) || last >= 224 {
            return Err(format!("{network} is not a network of ordinary unicast addresses"));
        }
        if network.hosts().take(nodes).count() < nodes {
            return Err(format!("{network} is too small for {nodes} nodes"));
        }
        let mut seen = HashSet::new();
        for address in &self.addresses {
            let reserved = [network.network(), network.broadcast()].contains(&address.addr());
            if address.trunc() != network {
                return Err(format!("{address} is not in this link's network, {network}"));
            } else if reserved && network.prefix_len() < 31 {
                return Err(format!("{address} is the network's own or its broadcast address"));
            } else if !seen.insert(address) {
                return Err(format!("two nodes have the address {address}"));
            }
        }
        Ok(())
    }
}

impl Draft {
    pub(super) fn add_node(&mut self, name: &str, role: Role) -> Result<&mut Node, Cause> {
        let name = name.trim();
        let length = name.chars().count();
        if !(1..=MAX_NAME_CHARS).contains(&length) || name.contains(char::is_control) {
            return Err(format!("a node's name has 1 to {MAX_NAME_CHARS} printable characters"));
        } else if self.nodes.len() == MAX_NODES {
            return Err(format!("more nodes than the limit of {MAX_NODES}"));
        } else if self.by_name.insert(name.to_owned(), self.nodes.len()).is_some() {
            return Err(format!("two nodes are called `{name}`"));
        }
        Ok(self.nodes.push_mut(Node {
            name: name.to_owned(),
            role,
            label: None,
            place: None,
            interfaces: Vec::new(),
            protocols: None,
            shortcut: None,
            config: None,
        }))
    }

    pub(super) fn find(&self, name: &str) -> Result<usize, Cause> {
        let name = name.trim();
        let found = self.by_name.get(name).copied().or_else(|| {
            let mut alike = self.nodes.iter().enumerate();
            let mut next = || alike.find(|(_, node)| node.name.eq_ignore_ascii_case(name));
            next().filter(|_| next().is_none()).map(|(index, _)| index)
        });
        found.ok_or_else(|| match closest(name, self.nodes.iter().map(|n| n.name.as_str())) {
            Some(meant) => format!("no node is called `{name:.64}`; did you mean `{meant}`?"),
            None => format!("no node is called `{name:.64}`; declare it as a router or a host"),
        })
    }

    pub(super) fn add_link(&mut self, mut link: DraftLink) -> Result<(), Cause> {
        if self.links.len() == MAX_LINKS {
            return Err(format!("more links than the limit of {MAX_LINKS}"));
        } else if !(1..=MAX_LAN_NODES).contains(&link.nodes.len()) {
            return Err(format!("a link has 1 to {MAX_LAN_NODES} nodes"));
        }
        let mut seen = HashSet::new();
        if let Some(&twice) = link.nodes.iter().find(|&node| !seen.insert(node)) {
            return Err(format!("`{}` is on this link twice", self.nodes[twice].name));
        }
        link.settle_network()?;
        if let Some(network) = link.network {
            if let Some(other) = self.overlap(network) {
                return Err(format!("{network} overlaps another link's network, {other}"));
            }
            self.taken.insert(network);
        }
        self.links.push(link);
        Ok(())
    }

    /// Since the taken networks are disjoint, only the two that sort next to this one can overlap.
    fn overlap(&self, network: Ipv4Net) -> Option<Ipv4Net> {
        let nearest = [self.taken.range(..network).next_back(), self.taken.range(network..).next()];
        nearest.into_iter().flatten().copied().find(|n| n.contains(&network) || network.contains(n))
    }

    /// Gives each link without a network the next free /24 from 10.0.1.0 on. On a link without
    /// addresses, routers get the lowest.
    pub(super) fn finish(mut self, name: &str) -> Result<Topology, Cause> {
        if !self.nodes.iter().any(Node::is_router) {
            return Err("the topology has no router".into());
        }
        let mut pool = (1..=u16::MAX).map(|number| {
            let [high, low] = number.to_be_bytes();
            Ipv4Net::new_assert(Ipv4Addr::new(10, high, low, 0), 24)
        });
        let mut links = Vec::new();
        for draft in std::mem::take(&mut self.links) {
            let network = (draft.network.or_else(|| pool.find(|&net| self.overlap(net).is_none())))
                .ok_or("no /24 of 10.0.0.0/8 is left to assign; give every link a `network`")?;
            let addresses = match draft.addresses.is_empty() {
                true => self.routers_first(&draft.nodes, network),
                false => draft.addresses,
            };
            let ends = (draft.nodes.iter().zip(addresses))
                .map(|(&node, address)| self.add_interface(node, address, links.len()))
                .collect();
            let DraftLink { cost, latency, bandwidth, mtu, bridged, .. } = draft;
            links.push(Link { network, ends, cost, latency, bandwidth, mtu, bridged });
        }
        Ok(Topology { name: name.to_owned(), nodes: self.nodes, links })
    }

    fn routers_first(&self, nodes: &[usize], network: Ipv4Net) -> Vec<Ipv4Net> {
        let mut order: Vec<_> = (0..nodes.len()).collect();
        order.sort_by_key(|&position| !self.nodes[nodes[position]].is_router());
        let mut addresses = vec![network; nodes.len()];
        for (position, host) in order.into_iter().zip(network.hosts()) {
            addresses[position] = Ipv4Net::new_assert(host, network.prefix_len());
        }
        addresses
    }

    fn add_interface(&mut self, node: usize, address: Ipv4Net, link: usize) -> End {
        let Node { name: owner, interfaces, .. } = &mut self.nodes[node];
        let interface = interfaces.len();
        // Eight characters leave room for `-eth999` in Linux's fifteen.
        let name = match is_plain(owner) && owner.len() <= 8 && interface < 1000 {
            true => format!("{owner}-eth{interface}"),
            false => format!("eth{interface}"),
        };
        interfaces.push(Interface { name, address, link });
        End { node, interface }
    }
}

/// Whether a name means nothing special in a path, a shell or an option list.
pub(crate) fn is_plain(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-')
}
