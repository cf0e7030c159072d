//! What Linux knows, in hopline's terms.

use std::net::Ipv4Addr;

use hopline_wire::Mac;
use ipnet::Ipv4Net;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub index: u32,
    pub name: String,
    pub kind: LinkKind,
    pub mac: Mac,
    pub mtu: u32,
    /// Administratively up, and with carrier.
    pub up: bool,
    /// The primary address comes first. Host bits are kept.
    pub addresses: Vec<Ipv4Net>,
    /// Receive queues in use.
    pub queues: u32,
    /// A qdisc limits, delays or drops what this link sends.
    pub shaped: bool,
    /// An XDP program may redirect frames out of this link.
    pub takes_redirect: bool,
    /// The id of the attached XDP program.
    pub xdp_program: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    Veth,
    /// Any other Ethernet device.
    Ethernet,
    Loopback,
    Other,
}

/// A route in the main table. Its prefix and metric are its key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub prefix: Ipv4Net,
    pub metric: u32,
    pub target: Target,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Paths(Vec<Path>),
    Blackhole,
    Unreachable,
    Prohibit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Path {
    pub link: u32,
    /// `None` when the destination is on the link.
    pub gateway: Option<Ipv4Addr>,
    /// At least 1.
    pub weight: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A link is new, or something about it changed.
    Link(Link),
    LinkGone(u32),
    /// A route is new, or replaces the one with its key.
    Route(Route),
    RouteGone {
        prefix: Ipv4Net,
        metric: u32,
    },
    /// A listing of all routes starts. It may start again before it ends.
    RoutesBegin,
    /// A route not mentioned since the last `RoutesBegin` no longer exists.
    RoutesEnd,
}
