//! A topology made real: a namespace for each node, a veth pair for each cable, and a bridge for
//! each LAN. No router runs on it yet.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::topology::{End, Link, Topology};
use crate::{Namespace, Veth, interrupt};

/// More would exhaust a small machine long before the network converged.
pub(crate) const MAX_NODES: usize = 1000;

/// Everything in it disappears when it is dropped.
#[derive(Debug)]
pub struct Network {
    topology: Topology,
    /// One for each node and then, if there is a LAN, one that holds the bridges.
    namespaces: Vec<Namespace>,
}

impl Network {
    /// Builds the network with every link up and each host's default route set.
    pub fn build(topology: &Topology) -> Result<Network> {
        ensure!(
            topology.nodes.len() <= MAX_NODES,
            "{} has {} nodes and a lab holds at most {MAX_NODES}; try `hopline sim`",
            topology.name,
            topology.nodes.len()
        );
        allow_many_files();
        let namespaces = (0..namespace_count(topology))
            .map(|index| topology.nodes.get(index).map_or("the LANs", |node| &node.name))
            .map(|name| interrupt::check().and_then(|()| Namespace::new(name)))
            .collect::<Result<_>>()?;
        let network = Network { topology: topology.clone(), namespaces };
        network.wire()?;
        network.shape()?;
        Ok(network)
    }

    pub(crate) fn from_parts(topology: Topology, namespaces: Vec<Namespace>) -> Network {
        Network { topology, namespaces }
    }

    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// The namespace of the node with this index.
    pub fn namespace(&self, node: usize) -> &Namespace {
        &self.namespaces[node]
    }

    pub(crate) fn namespaces(&self) -> &[Namespace] {
        &self.namespaces
    }

    /// The namespace of the node with this name.
    pub fn node(&self, name: &str) -> Result<&Namespace> {
        Ok(self.namespace(self.topology.find(name)?))
    }

    /// Cuts or restores every link between two nodes. On a LAN it unplugs both from the bridge.
    pub fn set_link(&self, a: usize, b: usize, up: bool) -> Result<()> {
        self.set_ends(a, b, up).and_then(|()| self.set_ends(b, a, up))
    }

    /// Sets down only `node`'s ends of its links to `other`, which then has no carrier on a cable.
    pub fn unplug(&self, node: usize, other: usize) -> Result<()> {
        self.set_ends(node, other, false)
    }

    fn set_ends(&self, node: usize, other: usize, up: bool) -> Result<()> {
        let state = if up { "up" } else { "down" };
        let links = self.topology.links_between(node, other)?;
        let mut lines = Vec::new();
        for end in links.into_iter().filter_map(|link| self.topology.links[link].end_of(node)) {
            lines.push(format!("link set dev {} {state}", self.topology.interface(end).name));
            // Linux forgets the routes through an interface that goes down.
            lines.extend(self.default_route(end).filter(|_| up));
        }
        self.namespaces[node].ip_batch(lines)
    }

    /// Makes a LAN carry nothing while every node on it keeps its carrier.
    pub fn silence(&self, link: usize) -> Result<()> {
        ensure!(self.topology.links[link].is_lan(), "only a bridged link can fail silently");
        self.namespaces[self.switch()].ip(&format!("link set dev lan{link} down")).map(drop)
    }

    /// The links that have an end without carrier.
    pub fn links_down(&self) -> Result<BTreeSet<usize>> {
        let mut down = BTreeSet::new();
        for (node, namespace) in self.topology.nodes.iter().zip(&self.namespaces) {
            let running: Vec<_> = namespace
                .run(|| getifaddrs().map(Vec::from_iter))?
                .into_iter()
                .filter(|entry| entry.flags.contains(InterfaceFlags::IFF_RUNNING))
                .map(|entry| entry.interface_name)
                .collect();
            let idle = node.interfaces.iter().filter(|i| !running.contains(&i.name));
            down.extend(idle.map(|interface| interface.link));
        }
        Ok(down)
    }

    /// Lets the XDP shortcut reach the hosts and carry their traffic.
    ///
    /// A veth takes frames from XDP only with GRO on, and XDP cannot finish a checksum that the
    /// sender left to offload.
    pub fn prepare_for_shortcut(&self) -> Result<()> {
        for (index, link) in self.topology.links.iter().enumerate() {
            for (position, &end) in link.ends.iter().enumerate() {
                if !self.topology.nodes[end.node].is_router() {
                    let name = &self.topology.interface(end).name;
                    self.namespaces[end.node].exec(&format!("ethtool -K {name} gro on tx off"))?;
                } else if link.is_lan() {
                    let (switch, port) = (self.switch(), bridge_port(index, position));
                    self.namespaces[switch].exec(&format!("ethtool -K {port} gro on"))?;
                }
            }
        }
        Ok(())
    }

    fn switch(&self) -> usize {
        self.topology.nodes.len()
    }

    /// Runs `ip` twice in each namespace: to make the cables, then to configure their ends.
    fn wire(&self) -> Result<()> {
        let mut make = vec![Vec::new(); self.namespaces.len()];
        let mut configure = make.clone();
        let far = |end: End| (self.namespace(end.node), self.topology.interface(end).name.as_str());
        for (index, link) in self.topology.links.iter().enumerate() {
            let veth = Veth { mtu: link.mtu, ..Veth::default() };
            if let Some([a, b]) = link.cable() {
                make[a.node].push(veth.add_line(far(a).1, far(b)));
            } else {
                let lines = &mut make[self.switch()];
                lines.push(format!("link add name lan{index} up type bridge mcast_snooping 0"));
                for (position, &end) in link.ends.iter().enumerate() {
                    let port = bridge_port(index, position);
                    lines.push(veth.add_line(&port, far(end)));
                    lines.push(format!("link set dev {port} master lan{index} up"));
                }
            }
            for &end in &link.ends {
                let interface = self.topology.interface(end);
                let lines = &mut configure[end.node];
                lines.push(format!("address add {} dev {}", interface.address, interface.name));
                lines.push(format!("link set dev {} up", interface.name));
                lines.extend(self.default_route(end));
            }
        }
        for round in [make, configure] {
            for (namespace, lines) in self.namespaces.iter().zip(round) {
                interrupt::check()?;
                if !lines.is_empty() {
                    namespace.ip_batch(lines)?;
                }
            }
        }
        Ok(())
    }

    /// The `ip` arguments for a host's default route, if it goes through this interface.
    fn default_route(&self, end: End) -> Option<String> {
        let gateway = self.topology.gateway(end.node)?;
        let is_host = !self.topology.nodes[end.node].is_router();
        (is_host && self.topology.interface(end).address.contains(&gateway))
            .then(|| format!("route replace default via {gateway}"))
    }

    fn shape(&self) -> Result<()> {
        for link in &self.topology.links {
            let Some(rate) = link.bandwidth else { continue };
            // The bucket holds 4 ms of traffic, and never less than two frames.
            let burst = (rate / 8 / 250).max(2 * u64::from(link.mtu + 14));
            for &end in &link.ends {
                let name = &self.topology.interface(end).name;
                let tbf = format!("tbf rate {rate}bit burst {burst} latency 50ms");
                (self.namespaces[end.node].exec(&format!("tc qdisc add dev {name} root {tbf}")))
                    .context("cannot limit a link's bandwidth")?;
            }
        }
        Ok(())
    }
}

pub(crate) fn namespace_count(topology: &Topology) -> usize {
    topology.nodes.len() + usize::from(topology.links.iter().any(Link::is_lan))
}

fn bridge_port(link: usize, position: usize) -> String {
    format!("lan{link}-{position}")
}

/// Each namespace is an open file, and the usual soft limit is 1024.
pub(crate) fn allow_many_files() {
    if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
}
