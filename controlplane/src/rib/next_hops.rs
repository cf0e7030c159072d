//! Next hops: what a list of targets comes to, given the ports that work and what ARP knows.
//!
//! All prefixes whose offers have the same targets share one next hop. When a port or a gateway
//! fails, each next hop falls back on its other paths or its next target, so the repair takes
//! no longer under a million routes than under one.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::Ipv4Addr;

use hopline_protocols::Gateway;
use hopline_shm::{MAX_PATHS, NextHop, NextHopId, Path};
use hopline_wire::{Mac, PortId};

use super::interner::Interner;
use super::offer::{Target, Via};
use crate::ports::Port;

/// Leaves room in sixteen bits for the numbers that are resting.
pub(crate) const MAX_NEXT_HOPS: usize = 65_500;

/// A path that can be used now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub(crate) port: PortId,
    /// `None` when the destination is on the link.
    pub(crate) gateway: Option<Ipv4Addr>,
}

impl Hop {
    fn as_gateway(&self) -> Option<Gateway> {
        Some(Gateway { port: self.port, address: self.gateway? })
    }

    /// Who takes a packet for `destination` that goes this way.
    pub(crate) fn neighbor(&self, destination: Ipv4Addr) -> Gateway {
        Gateway { port: self.port, address: self.gateway.unwrap_or(destination) }
    }
}

/// What ARP has found out about a neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Unknown,
    At(Mac),
    Failed,
}

/// The target in use, by its place in the list, and its paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Choice {
    pub(super) target: usize,
    pub(super) hops: Vec<Hop>,
}

#[derive(Default)]
pub(super) struct State {
    /// `None` while no target works.
    pub(super) choice: Option<Choice>,
    /// The gateways of all its targets, used or not.
    gateways: Vec<Gateway>,
    /// Since the last sweep of the routes: the choice has changed, or has come or gone.
    pub(super) moved: bool,
    pub(super) flipped: bool,
}

#[derive(Default)]
pub(super) struct NextHops {
    lists: Interner<Target, State>,
    ports: Vec<Port>,
    neighbors: HashMap<Gateway, Reach>,
    users: BTreeSet<(Gateway, u32)>,
    /// Gateways that have gained their first user.
    pub(super) new_gateways: Vec<Gateway>,
    /// Entries that the data plane has not been told.
    unsent: BTreeSet<u32>,
    /// Where the packets of a dead next hop go until its routes are swept away.
    stand_in: NextHop,
    /// Some state has `moved` since this was last cleared.
    pub(super) moved: bool,
}

/// Numbers count from zero, and next-hop id zero means "no route".
pub(super) fn id(number: u32) -> NextHopId {
    NextHopId(number as u16 + 1)
}

impl NextHops {
    pub(super) fn room(&self) -> usize {
        MAX_NEXT_HOPS - self.lists.len()
    }

    pub(super) fn contains(&self, targets: &[Target]) -> bool {
        self.lists.find(targets).is_some()
    }

    /// Counts a user of the next hop for `targets`. `None` if it is new and there is no room.
    pub(super) fn acquire(&mut self, targets: Vec<Target>) -> Option<u32> {
        let number = self.lists.find(&targets).or_else(|| {
            let number =
                (self.room() > 0).then(|| self.lists.insert(targets.into(), State::default()))?;
            self.resolve(number);
            self.unsent.insert(number);
            Some(number)
        })?;
        self.lists[number].users += 1;
        Some(number)
    }

    pub(super) fn release(&mut self, number: u32) {
        if let Some(state) = self.lists.release(number) {
            for gateway in state.gateways {
                self.users.remove(&(gateway, number));
            }
            self.unsent.insert(number);
        }
    }

    pub(super) fn state(&self, number: u32) -> &State {
        &self.lists[number].value
    }

    pub(super) fn finish_sweep(&mut self) {
        self.lists.values_mut().for_each(|state| (state.moved, state.flipped) = (false, false));
    }

    /// Takes the ports that work.
    pub(super) fn set_ports(&mut self, ports: Vec<Port>) {
        self.ports = ports;
        let numbers: Vec<_> = self.lists.iter().map(|(number, _)| number).collect();
        numbers.into_iter().for_each(|number| self.revise(number));
    }

    pub(super) fn ifindex(&self, port: PortId) -> Option<u32> {
        self.ports.iter().find(|known| known.id == port).map(|port| port.link.index)
    }

    pub(super) fn set_neighbor(&mut self, neighbor: Gateway, reach: Reach) {
        match reach {
            Reach::Unknown => self.neighbors.remove(&neighbor),
            _ => self.neighbors.insert(neighbor, reach),
        };
        for number in self.users_of(neighbor).collect::<Vec<_>>() {
            self.revise(number);
            self.unsent.insert(number);
        }
    }

    pub(super) fn reach(&self, neighbor: Gateway) -> Reach {
        self.neighbors.get(&neighbor).copied().unwrap_or(Reach::Unknown)
    }

    pub(super) fn users_of(&self, gateway: Gateway) -> impl Iterator<Item = u32> {
        self.users.range((gateway, 0)..=(gateway, u32::MAX)).map(|&(_, number)| number)
    }

    fn revise(&mut self, number: u32) {
        let before = self.resolve(number);
        let state = &mut self.lists[number].value;
        if state.choice != before {
            state.flipped |= state.choice.is_some() != before.is_some();
            (state.moved, self.moved) = (true, true);
            self.unsent.insert(number);
        }
    }

    /// Chooses anew, and returns the earlier choice.
    fn resolve(&mut self, number: u32) -> Option<Choice> {
        let working =
            self.lists[number].key.iter().enumerate().filter_map(|(target, kind)| match kind {
                Target::Paths(paths) => {
                    let hops: Vec<_> =
                        paths.iter().filter_map(|via| self.hop(via)).take(MAX_PATHS).collect();
                    (!hops.is_empty()).then_some(Choice { target, hops })
                }
                _ => Some(Choice { target, hops: Vec::new() }),
            });
        let working: Vec<_> = working.collect();
        let gateways: Vec<_> =
            working.iter().flat_map(|choice| &choice.hops).filter_map(Hop::as_gateway).collect();

        // A gateway that does not answer ARP is avoided, but only for a path that may work.
        let answers =
            |hop: &Hop| hop.as_gateway().is_none_or(|gateway| self.reach(gateway) != Reach::Failed);
        let answering = working.iter().find_map(|choice| {
            let hops: Vec<_> = choice.hops.iter().copied().filter(answers).collect();
            (!hops.is_empty()).then_some(Choice { target: choice.target, hops })
        });
        let first = working.into_iter().next();
        let choice =
            first.map(|first| answering.filter(|_| !first.hops.is_empty()).unwrap_or(first));

        for &gateway in &gateways {
            if self.users_of(gateway).next().is_none() {
                self.new_gateways.push(gateway);
            }
            self.users.insert((gateway, number));
        }
        let state = &mut self.lists[number].value;
        for gone in state.gateways.iter().filter(|gateway| !gateways.contains(gateway)) {
            self.users.remove(&(*gone, number));
        }
        state.gateways = gateways;
        std::mem::replace(&mut state.choice, choice)
    }

    fn hop(&self, via: &Via) -> Option<Hop> {
        let mut ports = self.ports.iter();
        let (port, gateway) = match *via {
            Via::Link(index, gateway) => (ports.find(|port| port.link.index == index)?, gateway),
            Via::Named(ref name) => (ports.find(|port| port.link.name == *name)?, None),
            Via::Gateway(address) => {
                let networks = ports.flat_map(|port| {
                    port.link.addresses.iter().map(move |network| (port, network))
                });
                let holding = networks.filter(|(_, network)| network.contains(&address));
                (holding.min_by_key(|(_, network)| network.hostmask())?.0, Some(address))
            }
        };
        Some(Hop { port: port.id, gateway })
    }

    /// The data plane's entry for a next hop that works.
    fn entry(&self, number: u32) -> Option<NextHop> {
        let slot = self.lists.get(number)?;
        let choice = slot.value.choice.as_ref()?;
        let path = |hop: &Hop| match hop.as_gateway().map(|gateway| self.reach(gateway)) {
            Some(Reach::At(mac)) => Path { port: hop.port, mac: Some(mac) },
            _ => Path { port: hop.port, mac: None },
        };
        Some(match (&slot.key[choice.target], choice.hops.as_slice()) {
            (Target::Paths(_), [hop]) => NextHop::One(path(hop)),
            (Target::Paths(_), hops) => NextHop::Many(hops.iter().map(path).collect()),
            (Target::Unreachable | Target::Prohibit, _) => NextHop::NoRoute,
            (Target::Blackhole, _) => NextHop::Blackhole,
            (Target::Local, _) => NextHop::Local,
            (Target::Broadcast, _) => NextHop::Broadcast,
        })
    }

    /// The entries that have changed, or `all` of them. `default` is the default route's next hop.
    pub(super) fn take_entries(
        &mut self,
        default: Option<u32>,
        all: bool,
    ) -> BTreeMap<NextHopId, NextHop> {
        let stand_in = default.and_then(|number| self.entry(number)).unwrap_or_default();
        if all || stand_in != self.stand_in {
            let wanted = self.lists.iter().filter(|(_, slot)| all || slot.value.choice.is_none());
            self.unsent.extend(wanted.map(|(number, _)| number));
            self.stand_in = stand_in;
        }
        let fallback =
            |number| self.lists.get(number).map(|_| self.stand_in.clone()).unwrap_or_default();
        let entries = self
            .unsent
            .iter()
            .map(|&number| (id(number), self.entry(number).unwrap_or_else(|| fallback(number))));
        let entries = entries.collect();
        self.unsent.clear();
        entries
    }
}
