//! The true state of the network: which ports work and which routers run.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_lab::Topology;
use hopline_lab::topology::{End, Link};
use hopline_protocols::{Interface, Teaching};
use hopline_wire::{PortId, rip};

use crate::{Profile, Scenario};

const DEFAULT_LATENCY: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plug {
    Working,
    Silent,
    Cut,
}

pub(crate) struct Wiring<'a> {
    pub topology: &'a Topology,
    /// By node, then by interface.
    plugs: Vec<Vec<Plug>>,
    /// By node; never true of a host.
    pub running: Vec<bool>,
    /// By link.
    pub costs: Vec<u16>,
    pub latencies: Vec<Duration>,
    /// The lowest metric that the protocol takes for unreachable.
    pub infinity: u32,
}

impl<'a> Wiring<'a> {
    pub(crate) fn new(topology: &'a Topology, scenario: &Scenario) -> Wiring<'a> {
        let latency = |link: &Link| scenario.latency.or(link.latency);
        let cost = |link: &Link| {
            // A latency that was only estimated from a map would put real backbones beyond 100.
            let on_map = link.ends.iter().all(|end| topology.nodes[end.node].place.is_some());
            let stated = scenario.latency.or(link.latency.filter(|_| !on_map));
            match (&scenario.profile, stated) {
                (Profile::Teaching(_), Some(stated)) => {
                    (stated.as_secs_f64() * 1e3).round().max(1.0) as u16
                }
                _ => link.cost,
            }
        };
        let links = &topology.links;
        Wiring {
            topology,
            plugs: topology
                .nodes
                .iter()
                .map(|node| vec![Plug::Working; node.interfaces.len()])
                .collect(),
            running: vec![false; topology.nodes.len()],
            costs: links.iter().map(cost).collect(),
            latencies: links.iter().map(|link| latency(link).unwrap_or(DEFAULT_LATENCY)).collect(),
            infinity: match scenario.profile {
                Profile::Mospf(_) => u32::MAX,
                Profile::Rip(_) => rip::INFINITY,
                Profile::Teaching(_) => Teaching::INFINITY,
            },
        }
    }

    pub(crate) fn set_plug(&mut self, end: End, plug: Plug) {
        self.plugs[end.node][end.interface] = plug;
    }

    pub(crate) fn has_carrier(&self, end: End) -> bool {
        self.plugs[end.node][end.interface] != Plug::Cut
    }

    pub(crate) fn passes_packets(&self, end: End) -> bool {
        self.plugs[end.node][end.interface] == Plug::Working
    }

    /// Whether a router takes what is sent to this end.
    pub(crate) fn forwards(&self, end: End) -> bool {
        self.running[end.node] && self.passes_packets(end)
    }

    pub(crate) fn ends_of(&self, node: usize) -> impl Iterator<Item = End> + use<> {
        (0..self.plugs[node].len()).map(move |interface| End { node, interface })
    }

    pub(crate) fn link_of(&self, end: End) -> usize {
        self.topology.interface(end).link
    }

    /// The other ends of an end's link.
    pub(crate) fn across(&self, end: End) -> impl Iterator<Item = End> + use<'a> {
        self.topology.links[self.link_of(end)]
            .ends
            .iter()
            .copied()
            .filter(move |other| *other != end)
    }

    pub(crate) fn address(&self, end: End) -> Ipv4Addr {
        self.topology.interface(end).address.addr()
    }

    /// An end as its router's protocol sees it.
    pub(crate) fn interface(&self, end: End) -> Interface {
        let interface = self.topology.interface(end);
        Interface {
            id: port_of(end),
            name: interface.name.clone(),
            addresses: vec![interface.address],
            mtu: self.topology.links[interface.link].mtu.try_into().unwrap_or(u16::MAX),
            cost: self.costs[interface.link],
            passive: false,
        }
    }
}

pub(crate) fn port_of(end: End) -> PortId {
    PortId(end.interface as u16)
}
