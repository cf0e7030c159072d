//! What every protocol core takes in and gives out.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_wire::{PortId, RouterId};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

/// Time on a clock that never steps back, counted from any fixed moment.
pub type Time = Duration;

/// A port that is up and has an address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interface {
    pub id: PortId,
    pub name: String,
    /// Never empty; the primary address comes first. Host bits are kept.
    pub addresses: Vec<Ipv4Net>,
    pub mtu: u16,
    /// The cost of leaving by this port, at least 1.
    pub cost: u16,
    /// A passive port is advertised, but sends and accepts no routing packets.
    pub passive: bool,
}

impl Interface {
    /// The first address on each of the port's networks.
    pub(crate) fn networks(&self) -> impl Iterator<Item = Ipv4Net> {
        self.addresses.iter().enumerate().filter_map(|(index, address)| {
            let earlier = &self.addresses[..index];
            earlier.iter().all(|other| other.trunc() != address.trunc()).then_some(*address)
        })
    }
}

/// A routing packet without its IP and UDP headers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Datagram {
    pub port: PortId,
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    /// The other router's UDP port; zero for a protocol that runs straight over IP.
    pub remote_port: u16,
    pub payload: Vec<u8>,
}

/// A neighbour to forward through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Gateway {
    pub port: PortId,
    pub address: Ipv4Addr,
}

/// A protocol's best way to a prefix.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Route {
    pub metric: u32,
    /// Never empty; more than one are equal-cost paths.
    pub gateways: Vec<Gateway>,
}

/// A route that replaces the protocol's earlier one for the prefix, or `None` to withdraw it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteChange {
    pub prefix: Ipv4Net,
    pub route: Option<Route>,
}

/// A route from elsewhere that a protocol is asked to advertise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Export {
    pub prefix: Ipv4Net,
    pub metric: u32,
}

/// A router heard on a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Neighbor {
    /// `None` in a protocol that has no router ids.
    pub router_id: Option<RouterId>,
    pub address: Ipv4Addr,
    pub port: PortId,
    pub last_heard: Time,
}

impl Neighbor {
    pub(crate) fn unnamed(at: Gateway, last_heard: Time) -> Neighbor {
        Neighbor { router_id: None, address: at.address, port: at.port, last_heard }
    }
}

/// Why a whole packet was refused, as a `snake_case` counter name that never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Rejection(pub &'static str);

/// A routing protocol as a state machine.
///
/// After any number of `handle_*` calls, the driver calls [`handle_timeout`](Self::handle_timeout)
/// if the deadline has come, then drains both `poll_*` queues.
pub trait Protocol {
    /// A port came up, or one of its settings changed.
    fn handle_interface_up(&mut self, now: Time, interface: Interface);
    /// A port lost its carrier or its last address, or vanished.
    fn handle_interface_down(&mut self, now: Time, port: PortId);
    fn handle_datagram(&mut self, now: Time, datagram: &Datagram) -> Result<(), Rejection>;
    /// Replaces the whole set of redistributed routes.
    fn handle_exports(&mut self, now: Time, exports: Vec<Export>);
    fn handle_timeout(&mut self, now: Time);
    /// The core was just restored from a checkpoint that may be a few seconds old: it offers all
    /// its routes again and catches up with its neighbours, without making them withdraw anything.
    fn handle_restore(&mut self, now: Time);
    /// The router is stopping: the core queues whatever lets neighbours route around it at once.
    fn handle_shutdown(&mut self, now: Time);

    fn poll_transmit(&mut self) -> Option<Datagram>;
    fn poll_route(&mut self) -> Option<RouteChange>;
    /// When `handle_timeout` is next due.
    fn poll_deadline(&self) -> Option<Time>;

    fn neighbors(&self) -> Vec<Neighbor>;
}
