//! Pictures of a network, as SVG.

mod layout;
mod svg;

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::network::MAX_NODES;
use crate::probe::Probe;
use crate::{Lab, Network, Topology};

/// A topology, and what to mark on it. It prints as an SVG document.
#[derive(Debug)]
pub struct Picture<'a> {
    topology: &'a Topology,
    links_down: BTreeSet<usize>,
    stopped: BTreeSet<usize>,
    path: Option<Path>,
}

/// The way that packets took from one node toward another.
#[derive(Debug)]
struct Path {
    /// Starts with the sender, and ends with `to` if the packets arrived.
    nodes: Vec<usize>,
    links: BTreeSet<usize>,
    to: usize,
}

impl<'a> Picture<'a> {
    /// The topology alone.
    pub fn of(topology: &'a Topology) -> Result<Picture<'a>> {
        ensure!(topology.nodes.len() <= MAX_NODES, "a picture holds at most {MAX_NODES} nodes");
        Ok(Picture { topology, links_down: BTreeSet::new(), stopped: BTreeSet::new(), path: None })
    }

    /// A lab as it is now: its links that are down, its stopped routers and, if two nodes are
    /// given, the path that a traceroute between them takes.
    pub fn of_lab(lab: &'a Lab, between: Option<(usize, usize)>) -> Result<Picture<'a>> {
        let network = lab.network();
        let topology = network.topology();
        let links_down = network.links_down()?;
        let path = between.map(|(from, to)| trace(network, from, to, &links_down)).transpose()?;
        let stopped = topology.wired_routers().filter(|&node| !lab.is_running(node)).collect();
        Ok(Picture { topology, links_down, stopped, path })
    }
}

fn trace(network: &Network, from: usize, to: usize, down: &BTreeSet<usize>) -> Result<Path> {
    let topology = network.topology();
    let interfaces = &topology.nodes[to].interfaces;
    let target = (interfaces.iter().min_by_key(|interface| down.contains(&interface.link)))
        .with_context(|| {
            format!("{} has no link, so no path leads there", topology.nodes[to].name)
        })?;
    let hops = Probe::new(network.namespace(from), target.address.addr())?
        .trace(Duration::from_millis(500))?;
    let mut path = Path { nodes: vec![from], links: BTreeSet::new(), to };
    let mut last = from;
    for end in hops.iter().map_while(|hop| topology.holder((*hop)?.from)) {
        let Ok(links) = topology.links_between(last, end.node) else { break };
        // A router answers from the interface that it heard on, but the target from its own.
        let heard_on = topology.interface(end).link;
        path.links.extend(links.iter().min_by_key(|&l| (down.contains(l), *l != heard_on)));
        path.nodes.push(end.node);
        last = end.node;
    }
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(topology: &Topology) -> Vec<String> {
        let svg = Picture::of(topology).unwrap().to_string();
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
        let document = roxmltree::Document::parse(&svg).unwrap();
        assert!(!document.descendants().any(|element| element.has_tag_name("script")));
        let texts = document.descendants().filter(|element| element.has_tag_name("text"));
        texts.filter_map(|element| Some(element.text()?.to_owned())).collect()
    }

    #[test]
    fn names_stay_text() {
        let name = "<script>&\"</script>";
        let topology = Topology::parse(&format!("routers = ['{name}']")).unwrap();
        assert!(texts(&topology).contains(&name.to_owned()));
    }

    #[test]
    fn every_node_of_any_graph_is_drawn() {
        for seed in 0..12 {
            let topology = Topology::generate(1 + 2 * seed, seed, seed as u64);
            let texts = texts(&topology);
            assert!(topology.nodes.iter().all(|node| texts.contains(&node.name)));
        }
    }
}
