//! What a simulation found.

use std::collections::BTreeMap;
use std::time::Duration;

use ipnet::Ipv4Net;

/// For each node's name, the hops to every other node that its packets reach.
pub type Paths = BTreeMap<String, BTreeMap<String, u32>>;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The cold start, then one for each fault.
    pub phases: Vec<Phase>,
    /// Empty unless the scenario asked for it.
    pub timeline: Vec<Event>,
    pub paths: Option<Paths>,
}

/// The time from the start or a fault until every table is right.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Phase {
    /// `start`, or a fault such as `cut r2 r4`.
    pub event: String,
    /// `None` if the scenario's patience ran out first.
    pub converged: Option<Duration>,
    /// Packets sent until then, lost ones included.
    pub messages: u64,
    /// How long some routers' routes formed a cycle.
    pub looping: Duration,
    /// How long some router dropped packets for a network that it had a way to.
    pub black_hole: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// Since the cold start.
    pub time: Duration,
    pub kind: EventKind,
}

/// Nodes go by their index in the topology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// A phase begins.
    Fault(String),
    Route {
        router: usize,
        prefix: Ipv4Net,
        via: usize,
        metric: u32,
    },
    Withdrawal {
        router: usize,
        prefix: Ipv4Net,
    },
    LoopFormed(Ipv4Net),
    LoopEnded(Ipv4Net),
    Converged,
}
