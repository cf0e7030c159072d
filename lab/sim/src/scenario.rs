//! What to simulate.

use std::time::Duration;

use hopline_lab::Topology;
use hopline_protocols::{MospfConfig, RipConfig, TeachingConfig};

/// The protocol that every router runs, with its settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Profile {
    Mospf(MospfConfig),
    Rip(RipConfig),
    Teaching(TeachingConfig),
}

impl Profile {
    /// The name in flags and JSON.
    pub fn name(&self) -> &'static str {
        match self {
            Profile::Mospf(_) => "mospf",
            Profile::Rip(_) => "rip",
            Profile::Teaching(_) => "dv",
        }
    }
}

/// Something that happens to the network. Nodes go by their index in the topology.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Both nodes lose carrier on every link that they share.
    Cut(usize, usize),
    /// Those links drop every packet of the two, and keep their carrier.
    Silence(usize, usize),
    /// Undoes a cut or a silence.
    Restore(usize, usize),
    /// The router says goodbye and ends.
    Stop(usize),
    /// The router ends without a word.
    Kill(usize),
    /// The router starts with no memory, and is killed first if it runs.
    Restart(usize),
}

impl Fault {
    pub(crate) fn describe(self, topology: &Topology) -> String {
        let name = |node: usize| &topology.nodes[node].name;
        match self {
            Fault::Cut(a, b) => format!("cut {} {}", name(a), name(b)),
            Fault::Silence(a, b) => format!("silence {} {}", name(a), name(b)),
            Fault::Restore(a, b) => format!("restore {} {}", name(a), name(b)),
            Fault::Stop(node) => format!("stop {}", name(node)),
            Fault::Kill(node) => format!("kill {}", name(node)),
            Fault::Restart(node) => format!("restart {}", name(node)),
        }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    pub profile: Profile,
    /// Each strikes once the network has settled from the one before.
    pub faults: Vec<Fault>,
    pub seed: u64,
    /// The share of packets lost, from 0 to 1.
    pub loss: f64,
    /// Replaces every link's latency.
    pub latency: Option<Duration>,
    /// How long, in virtual time, to wait for convergence each time.
    pub patience: Duration,
    /// Record every route change.
    pub timeline: bool,
    /// Follow the final tables between all nodes.
    pub paths: bool,
}

impl Scenario {
    /// A cold start on a network that loses nothing.
    pub fn new(profile: Profile) -> Scenario {
        Scenario {
            profile,
            faults: Vec::new(),
            seed: 1,
            loss: 0.0,
            latency: None,
            patience: Duration::from_secs(900),
            timeline: false,
            paths: false,
        }
    }
}
