//! What the control plane tells the data plane about its tables, and what it hears back.

use std::net::Ipv4Addr;
use std::sync::Arc;

use hopline_wire::{Mac, PortId};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::{Counters, Filter, NextHopId};

/// A record of the tables ring. Nothing after a `Begin` takes effect until its `Commit`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    /// Starts a batch, and abandons one that was not committed. A `fresh` batch replaces all
    /// routes and next hops; any other must carry the number after the last batch's.
    Begin {
        number: u64,
        fresh: bool,
    },
    Setup(Setup),
    NextHop(NextHopId, NextHop),
    /// [`NextHopId::NONE`] removes a route.
    Routes(Vec<(Ipv4Net, NextHopId)>),
    /// Asks for [`Report::Counters`] before the batch is acknowledged.
    Count,
    Commit,
}

/// Everything that the data plane needs besides routes. It is always sent whole.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setup {
    pub ports: Vec<Port>,
    /// The router's own addresses, and its networks' broadcast addresses.
    pub addresses: Vec<Ipv4Addr>,
    pub broadcasts: Vec<Ipv4Addr>,
    pub shortcut: bool,
    /// A protocol that hopline does not run is left to Linux.
    pub mospf: bool,
    pub rip: bool,
    /// Keeps routers in a row from making the same choice among equal-cost paths.
    pub flow_seed: u32,
    /// Frames that match any of these are reported on the tap rings.
    pub taps: Vec<Filter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Port {
    pub id: PortId,
    pub ifindex: u32,
    pub name: String,
    pub mac: Mac,
    pub mtu: u16,
    pub queues: u32,
    pub up: bool,
    pub veth: bool,
    /// Frames must leave through the qdisc.
    pub shaped: bool,
    pub takes_redirect: bool,
    /// Covers all of the port's networks: only a source within it can be owed a redirect.
    pub span: Ipv4Net,
}

impl Port {
    /// Why XDP cannot forward out of this port by itself, if it cannot.
    pub fn shortcut_obstacle(&self) -> Option<&'static str> {
        match self {
            Port { up: false, .. } => Some("the link is down"),
            Port { shaped: true, .. } => Some("a qdisc shapes the link"),
            Port { takes_redirect: false, veth: true, .. } => {
                Some("the peer has neither GRO nor XDP; there, run `ethtool -K PEER gro on`")
            }
            Port { takes_redirect: false, .. } => Some("the driver takes no XDP redirects"),
            _ => None,
        }
    }
}

/// What becomes of the packets of a route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum NextHop {
    /// The control plane answers with an ICMP error.
    #[default]
    NoRoute,
    Blackhole,
    Local,
    /// The broadcast address of a connected network.
    Broadcast,
    One(Path),
    /// Equal-cost paths, chosen by flow.
    Many(Arc<[Path]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Path {
    pub port: PortId,
    /// `None` until ARP has found the neighbour.
    pub mac: Option<Mac>,
}

/// A record of the reports ring.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Report {
    /// The data plane is new or has lost its place, and waits for a fresh batch.
    NeedTables,
    /// The batch with this number, and all before it, are forwarding.
    Applied(u64),
    Port {
        ifindex: u32,
        state: PortState,
    },
    Counters(Counters),
    /// The data plane's process id and the CPUs of its workers, sent with each fresh batch.
    Identity {
        pid: u32,
        cpus: Vec<usize>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PortState {
    Open {
        mode: XdpMode,
        zero_copy: bool,
    },
    /// Why the port is not open, and the cure.
    Failed(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum XdpMode {
    Native,
    Generic,
}

/// The one of several equal-cost paths, at least one, that a flow's hash picks.
#[inline]
pub fn path_for<T>(paths: &[T], flow: u16) -> &T {
    &paths[(usize::from(flow) * paths.len()) >> 16]
}
