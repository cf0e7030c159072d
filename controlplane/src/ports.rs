//! Which of Linux's links are ports, and the state of each.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use anyhow::{Result, bail, ensure};
use hopline_formats::config::PortConfig;
use hopline_kernel::{Link, LinkKind};
use hopline_shm::{MAX_LOCALS, MAX_MTU, MAX_PORTS, PortState};
use hopline_wire::{PortId, ipv4};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Port {
    pub(crate) id: PortId,
    pub(crate) link: Link,
    pub(crate) config: PortConfig,
    /// `None` until the data plane has tried to open it.
    pub(crate) state: Option<PortState>,
}

impl Port {
    pub(crate) fn is_usable(&self) -> bool {
        self.link.up && matches!(self.state, Some(PortState::Open { .. }))
    }

    pub(crate) fn mtu(&self) -> u16 {
        self.link.mtu.min(MAX_MTU.into()) as u16
    }

    pub(crate) fn is_on_link(&self, address: Ipv4Addr) -> bool {
        self.link.addresses.iter().any(|network| network.contains(&address))
    }

    /// The port's address on the network of `peer`, or else its first.
    pub(crate) fn address_for(&self, peer: Ipv4Addr) -> Option<Ipv4Addr> {
        let addresses = &self.link.addresses;
        addresses
            .iter()
            .find(|network| network.contains(&peer))
            .or(addresses.first())
            .map(Ipv4Net::addr)
    }

    /// The port as the data plane needs to know it.
    pub(crate) fn describe(&self) -> hopline_shm::Port {
        let Link {
            index,
            ref name,
            kind,
            mac,
            up,
            queues,
            shaped,
            takes_redirect,
            ref addresses,
            ..
        } = self.link;
        let covers_all = |span: &Ipv4Net| addresses.iter().all(|network| span.contains(network));
        let span = std::iter::successors(addresses.first().map(Ipv4Net::trunc), Ipv4Net::supernet)
            .find(covers_all);
        hopline_shm::Port {
            id: self.id,
            ifindex: index,
            name: name.clone(),
            mac,
            mtu: self.mtu(),
            queues,
            up,
            veth: kind == LinkKind::Veth,
            shaped,
            takes_redirect,
            span: span.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
        }
    }
}

/// What a restarted control plane needs in order to agree with the data plane about the ports.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Slots(BTreeMap<u32, (PortId, Option<PortState>)>);

#[derive(Default)]
pub(crate) struct Ports {
    links: BTreeMap<u32, Link>,
    slots: Slots,
    /// In the order of the configuration, or else of their names.
    ports: Vec<Port>,
    /// Every address of the router and every broadcast address of a port; true for the former.
    locals: BTreeMap<Ipv4Addr, bool>,
}

impl Ports {
    pub(crate) fn restore(slots: Slots) -> Ports {
        Ports { slots, ..Ports::default() }
    }

    pub(crate) fn slots(&self) -> &Slots {
        &self.slots
    }

    /// Notes a change in Linux, which takes effect with the next [`select`](Self::select).
    pub(crate) fn set_link(&mut self, index: u32, link: Option<Link>) {
        match link {
            Some(link) => self.links.insert(index, link),
            None => self.links.remove(&index),
        };
    }

    /// Notes what the data plane said, and returns whether that is news.
    pub(crate) fn set_state(&mut self, index: u32, state: PortState) -> bool {
        self.slots
            .0
            .get_mut(&index)
            .is_some_and(|(_, known)| known.replace(state.clone()) != Some(state))
    }

    /// Chooses the ports: the links that are named, or with no names each veth with an address.
    pub(crate) fn select(&mut self, named: &[PortConfig]) {
        let mut chosen: Vec<(&Link, PortConfig)> = Vec::new();
        if named.is_empty() {
            // A port stays one while it is being renumbered.
            let wanted =
                |link: &&Link| !link.addresses.is_empty() || self.slots.0.contains_key(&link.index);
            let veths =
                self.links.values().filter(|link| link.kind == LinkKind::Veth).filter(wanted);
            chosen.extend(veths.map(|link| (link, PortConfig::named(&link.name))));
            chosen.sort_by_key(|(link, _)| natural_order(&link.name));
        }
        for config in named {
            let link =
                self.links.values().find(|link| link.name == config.name && is_ethernet(link));
            chosen.extend(link.map(|link| (link, config.clone())));
        }
        self.slots.0.retain(|index, _| chosen.iter().any(|(link, _)| link.index == *index));

        self.ports.clear();
        for (link, config) in chosen {
            if !self.slots.0.contains_key(&link.index) {
                let is_free = |id: &PortId| self.slots.0.values().all(|(used, _)| used != id);
                let Some(id) = (0..MAX_PORTS as u16).map(PortId).find(is_free) else {
                    tracing::warn!(
                        "{}: left out, because a router has at most {MAX_PORTS} ports",
                        link.name
                    );
                    continue;
                };
                self.slots.0.insert(link.index, (id, None));
            }
            let (id, state) = self.slots.0[&link.index].clone();
            self.ports.push(Port { id, link: link.clone(), config, state });
        }

        let networks = self.ports.iter().flat_map(|port| &port.link.addresses);
        let broadcasts = networks
            .filter(|network| network.prefix_len() < 31)
            .map(|net| (net.broadcast(), false));
        let addresses = self
            .links
            .values()
            .flat_map(|link| &link.addresses)
            .map(|network| (network.addr(), true));
        let mut locals: Vec<_> = addresses
            .chain(broadcasts)
            .filter(|(address, _)| !ipv4::is_martian(*address))
            .collect();
        if locals.len() > MAX_LOCALS {
            tracing::warn!(
                "only the first {MAX_LOCALS} of this namespace's addresses count as the router's own"
            );
            locals.truncate(MAX_LOCALS);
        }
        self.locals = locals.into_iter().rev().collect();
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Port> + Clone {
        self.ports.iter()
    }

    pub(crate) fn get(&self, id: PortId) -> Option<&Port> {
        self.iter().find(|port| port.id == id)
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Port> {
        self.iter().find(|port| port.link.name == name)
    }

    pub(crate) fn name(&self, id: PortId) -> String {
        self.get(id).map(|port| port.link.name.clone()).unwrap_or_default()
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = &Link> + Clone {
        self.links.values()
    }

    /// The router's addresses, or with `own` false its networks' broadcast addresses.
    pub(crate) fn locals(&self, own: bool) -> impl Iterator<Item = Ipv4Addr> {
        self.locals.iter().filter(move |(_, is_own)| **is_own == own).map(|(address, _)| *address)
    }

    pub(crate) fn is_own(&self, address: Ipv4Addr) -> bool {
        self.locals.get(&address) == Some(&true)
    }

    /// Whether some other single host could have this address.
    pub(crate) fn is_other_host(&self, address: Ipv4Addr) -> bool {
        !ipv4::is_martian(address) && !self.locals.contains_key(&address)
    }
}

fn is_ethernet(link: &Link) -> bool {
    matches!(link.kind, LinkKind::Veth | LinkKind::Ethernet)
}

/// A key by which `eth2` comes before `eth10`.
fn natural_order(name: &str) -> (&str, usize, &str) {
    (name.trim_end_matches(|c: char| c.is_ascii_digit()), name.len(), name)
}

/// Checks that each of the named ports is one of `links` and could be routed on.
pub fn check_ports<'a>(
    named: &[PortConfig],
    links: impl Iterator<Item = &'a Link> + Clone,
) -> Result<()> {
    ensure!(named.len() <= MAX_PORTS, "{} ports are above the limit of {MAX_PORTS}", named.len());
    for (position, PortConfig { name, .. }) in named.iter().enumerate() {
        ensure!(
            named[..position].iter().all(|other| other.name != *name),
            "{name}: named twice; name it once"
        );
        let Some(link) = links.clone().find(|link| link.name == *name) else {
            let known: Vec<_> =
                links.filter(|link| is_ethernet(link)).map(|link| link.name.as_str()).collect();
            match known.join(", ") {
                known if known.is_empty() => {
                    bail!("{name}: no such interface; this network namespace has no Ethernet links")
                }
                known => bail!(
                    "{name}: no such interface in this network namespace; choose from {known}"
                ),
            }
        };
        ensure!(
            is_ethernet(link),
            "{name}: not an Ethernet interface; name a veth or a network card"
        );
    }
    Ok(())
}
