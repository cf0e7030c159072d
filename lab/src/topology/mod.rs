//! The plan of a network: who is joined to whom, with which interfaces and addresses.
//!
//! Every source (a TOML file, a GraphML file, a generator) fills a [`draft::Draft`], which checks
//! it and assigns whatever was left open. The same source always gives the same topology.

mod draft;
mod generate;
mod graphml;
#[cfg(test)]
mod tests;
mod toml_file;

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use hopline_formats::text::{Text, closest};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

pub(crate) use draft::is_plain;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// Nodes and the links between them. A node goes by its index in `nodes`, a link by its index in
/// `links`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Topology {
    pub name: String,
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Node {
    /// Any printable text: never put it in a path or a command line.
    pub name: String,
    pub role: Role,
    /// What a picture calls it, such as a city.
    pub label: Option<String>,
    pub place: Option<Place>,
    /// In the order of the links.
    pub interfaces: Vec<Interface>,
    /// What this router runs, whatever the rest of the lab does.
    pub protocols: Option<Vec<Protocol>>,
    /// Whether this router uses the XDP shortcut, whatever the rest of the lab does.
    pub shortcut: Option<bool>,
    /// The text of this router's configuration file.
    pub config: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Router,
    Host,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    Mospf,
    Rip,
}

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub latitude: f64,
    pub longitude: f64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interface {
    /// `r1-eth0`, or `eth0` where the node's name would not do in an interface's.
    pub name: String,
    /// The address, with the length of the link's network.
    pub address: Ipv4Net,
    pub link: usize,
}

/// A cable between two nodes, or a LAN of any number.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    pub network: Ipv4Net,
    pub ends: Vec<End>,
    pub cost: u16,
    /// One way. Only the simulator applies it.
    pub latency: Option<Duration>,
    /// In bits a second. Only a lab applies it.
    pub bandwidth: Option<u64>,
    pub mtu: u32,
    /// Makes it a LAN even with two ends, so that neither sees the other's carrier.
    pub bridged: bool,
}

/// A node, and the index of one of its interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct End {
    pub node: usize,
    pub interface: usize,
}

impl Topology {
    /// Reads `diamond`, a TOML file or a GraphML file.
    pub fn load(source: impl AsRef<Path>) -> Result<Topology> {
        let path = source.as_ref();
        if path.as_os_str().eq_ignore_ascii_case("diamond") {
            return Ok(Topology::diamond());
        }
        ensure!(
            path.exists() || path == Path::new("-"),
            "{}: no such file; a topology is `diamond`, a TOML file or a GraphML file",
            path.display()
        );
        Topology::read(&Text::read(path, MAX_FILE_BYTES)?, path)
    }

    /// Reads the text of a TOML or GraphML file.
    pub fn parse(text: &str) -> Result<Topology> {
        let path = Path::new("topology");
        Topology::read(&Text::decode(path, text.as_bytes())?, path)
    }

    fn read(text: &Text, path: &Path) -> Result<Topology> {
        let draft = match text.as_str().trim_start().starts_with('<') {
            true => graphml::read(text)?,
            false => toml_file::read(text, path.parent().unwrap_or(Path::new("")))?,
        };
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        draft.finish(&name).map_err(|cause| anyhow!("{}: {cause}", path.display()))
    }

    /// The hosts h1 and h2, joined by r1 and r4 through both r2 and r3.
    pub fn diamond() -> Topology {
        let topology = Topology::parse(include_str!("diamond.toml"));
        Topology { name: "diamond".into(), ..topology.expect("the diamond's file is valid") }
    }

    /// The index of the node with this name or, failing that, of the only one with this label.
    /// Letter case counts only where it tells two nodes apart.
    pub fn find(&self, name: &str) -> Result<usize> {
        let only = |matches: &dyn Fn(&Node) -> bool| {
            let mut found = (0..self.nodes.len()).filter(|&index| matches(&self.nodes[index]));
            found.next().filter(|_| found.next().is_none())
        };
        let found = only(&|node| node.name == name)
            .or_else(|| only(&|node| node.name.eq_ignore_ascii_case(name)))
            .or_else(|| only(&|node| node.label().eq_ignore_ascii_case(name)));
        found.ok_or_else(|| {
            let names: Vec<_> = self.nodes.iter().map(|node| node.name.as_str()).collect();
            let advice = match closest(name, names.iter().copied()) {
                _ if names.len() <= 12 => format!("its nodes are {}", names.join(", ")),
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("its nodes are {}, ...", names[..12].join(", ")),
            };
            anyhow!("{} has no node `{name}`; {advice}", self.name)
        })
    }

    /// The indexes of the routers.
    pub fn routers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].is_router())
    }

    /// The routers that have a link. The others have nothing to run on.
    pub fn wired_routers(&self) -> impl Iterator<Item = usize> + '_ {
        self.routers().filter(|&router| !self.nodes[router].interfaces.is_empty())
    }

    /// A name for a node's files that no other node has: its own, if that is safe in a path.
    pub(crate) fn file_name(&self, node: usize) -> String {
        let name = &self.nodes[node].name;
        if is_plain(name) { name.clone() } else { format!("_{node}") }
    }

    pub fn interface(&self, end: End) -> &Interface {
        &self.nodes[end.node].interfaces[end.interface]
    }

    /// The links on which both nodes are; an error if there is none.
    pub fn links_between(&self, a: usize, b: usize) -> Result<Vec<usize>> {
        let links: Vec<_> = (self.nodes[a].interfaces.iter().map(|interface| interface.link))
            .filter(|&link| a != b && self.links[link].end_of(b).is_some())
            .collect();
        let (a, b) = (&self.nodes[a].name, &self.nodes[b].name);
        ensure!(!links.is_empty(), "no link joins {a} and {b}");
        Ok(links)
    }

    /// The interface that holds an address.
    pub fn holder(&self, address: Ipv4Addr) -> Option<End> {
        let link = self.links.iter().find(|link| link.network.contains(&address))?;
        link.ends.iter().copied().find(|&end| self.interface(end).address.addr() == address)
    }

    /// A host's default gateway: the first router on the first of its links that has one.
    pub fn gateway(&self, host: usize) -> Option<Ipv4Addr> {
        let mut ends = self.nodes[host].interfaces.iter().flat_map(|i| &self.links[i.link].ends);
        let router = ends.find(|end| end.node != host && self.nodes[end.node].is_router())?;
        Some(self.interface(*router).address.addr())
    }

    /// For each node, the fewest links between it and `from`; hosts do not forward.
    pub fn hops_from(&self, from: usize) -> Vec<Option<u32>> {
        let mut hops = vec![None; self.nodes.len()];
        hops[from] = Some(0);
        let mut queue = VecDeque::from([(from, 0)]);
        while let Some((node, distance)) = queue.pop_front() {
            for end in self.nodes[node].interfaces.iter().flat_map(|i| &self.links[i.link].ends) {
                if hops[end.node].is_none() {
                    hops[end.node] = Some(distance + 1);
                    let forwards = self.nodes[end.node].is_router();
                    queue.extend(forwards.then_some((end.node, distance + 1)));
                }
            }
        }
        hops
    }
}

impl Node {
    pub fn is_router(&self) -> bool {
        self.role == Role::Router
    }

    /// The first interface's address, which is also a router's id.
    pub fn address(&self) -> Option<Ipv4Addr> {
        self.interfaces.first().map(|interface| interface.address.addr())
    }

    /// The label or, without one, the name.
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }
}

impl Link {
    pub fn is_lan(&self) -> bool {
        self.bridged || self.ends.len() != 2
    }

    /// The two ends, unless it is a LAN.
    pub(crate) fn cable(&self) -> Option<[End; 2]> {
        self.ends[..].try_into().ok().filter(|_| !self.bridged)
    }

    pub fn end_of(&self, node: usize) -> Option<End> {
        self.ends.iter().copied().find(|end| end.node == node)
    }
}

impl Protocol {
    /// The name in files, flags and JSON.
    pub fn name(self) -> &'static str {
        match self {
            Protocol::Mospf => "mospf",
            Protocol::Rip => "rip",
        }
    }
}
