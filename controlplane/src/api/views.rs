//! The state of a router, as its users see it.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use hopline_protocols::Source;
use hopline_shm::{Direction, XdpMode};
use hopline_wire::RouterId;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    /// The process of `hopline run`.
    pub pid: u32,
    pub dataplane: DataPlane,
    pub controlplane: ControlPlane,
    /// `None` until a port has an address.
    pub router_id: Option<RouterId>,
    pub routes: u64,
    pub protocols: Vec<Source>,
    pub shortcut: bool,
    pub uptime_seconds: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DataPlane {
    pub pid: u32,
    /// The CPU of each worker.
    pub cpus: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ControlPlane {
    pub pid: u32,
    pub restarts: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interface {
    pub name: String,
    pub addresses: Vec<Ipv4Net>,
    pub up: bool,
    pub mtu: u32,
    /// `None` while the port is not open.
    pub xdp_mode: Option<XdpMode>,
    pub zero_copy: bool,
    pub mac: String,
    pub queues: u32,
    pub cost: u16,
    pub passive: bool,
    /// Frames leave through a qdisc.
    pub shaped: bool,
    /// Whether the shortcut forwards out of this port, and if it does not, why.
    pub shortcut: bool,
    pub shortcut_reason: Option<String>,
    /// Why the port is not open.
    pub error: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    pub prefix: Ipv4Net,
    pub protocol: Source,
    pub metric: u32,
    pub kind: RouteKind,
    pub next_hops: Vec<NextHop>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RouteKind {
    Unicast,
    Blackhole,
    Unreachable,
    Prohibit,
    Local,
    Broadcast,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NextHop {
    /// `None` when the destination is on the link.
    pub via: Option<Ipv4Addr>,
    pub interface: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbor {
    pub protocol: Source,
    pub router_id: Option<RouterId>,
    pub address: Ipv4Addr,
    pub interface: String,
    pub last_heard_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DatabaseEntry {
    pub router_id: RouterId,
    pub sequence: u16,
    /// In seconds.
    pub age: u64,
    pub links: Vec<DatabaseLink>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DatabaseLink {
    pub network: Ipv4Net,
    /// `None` for a stub.
    pub neighbor: Option<RouterId>,
    pub cost: u16,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArpEntry {
    pub address: Ipv4Addr,
    pub mac: Option<String>,
    pub interface: String,
    pub state: ArpState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ArpState {
    Resolving,
    Reachable,
    Failed,
}

/// Totals since each plane last started.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counters {
    pub received: u64,
    pub forwarded: Forwarded,
    pub to_linux: u64,
    pub punted: BTreeMap<String, u64>,
    pub dropped: BTreeMap<String, u64>,
    /// Punted frames are counted a second time, as forwarded or dropped; these are those counts.
    pub slow_path: SlowPath,
    /// Why mOSPF or RIP refused packets.
    pub rejected: BTreeMap<String, u64>,
    pub ports: Vec<PortCounters>,
    pub workers: Vec<WorkerCounters>,
    /// Frames that a capture or trace was too slow to see.
    pub tap_missed: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Forwarded {
    pub af_xdp: u64,
    pub shortcut: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SlowPath {
    pub forwarded: u64,
    pub dropped: u64,
    pub icmp_errors_sent: u64,
    pub icmp_errors_limited: u64,
    /// Frames of the control plane's that a link did not take.
    pub send_failed: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PortCounters {
    pub name: String,
    pub rx_packets: u64,
    pub rx_bytes: u64,
    pub tx_packets: u64,
    pub tx_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkerCounters {
    pub cpu: usize,
    pub packets: u64,
}

/// Something that happened to a route or a port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// Grows with each event, also across restarts of the control plane.
    pub number: u64,
    pub age_ms: u64,
    pub text: String,
}

/// A frame that a tap saw.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Frame {
    /// On the monotonic clock.
    pub nanos: u64,
    pub interface: String,
    pub direction: Direction,
    pub bytes: Vec<u8>,
    /// For a tap on arrivals only: the route for the frame's destination, and the hop it took.
    pub route: Option<Route>,
    pub next_hop: Option<NextHop>,
    /// Frames that this tap has missed so far because its reader was slow.
    pub missed: u64,
}

impl Route {
    /// Such as `via 10.0.2.2 on r1-eth1`, or `blackhole`.
    pub fn way(&self) -> String {
        match self.kind {
            RouteKind::Unicast => {
                self.next_hops.iter().map(NextHop::to_string).collect::<Vec<_>>().join(", ")
            }
            kind => format!("{kind:?}").to_lowercase(),
        }
    }
}

impl std::fmt::Display for NextHop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.via {
            Some(via) => write!(f, "via {via} on {}", self.interface),
            None => write!(f, "on {}", self.interface),
        }
    }
}
