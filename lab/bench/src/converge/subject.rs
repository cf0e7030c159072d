//! The routing daemons under test, behind one way to start and restart them.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use hopline_lab::topology::{Node, Protocol};
use hopline_lab::{Bird, Launch, Network, Routers, Topology, stdout_of};

/// Between hopline's fast hellos, and between BIRD's BFD packets.
const FAST_HELLO_MS: u32 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    BirdOspf,
    Hopline,
    BirdRip,
    HoplineRip,
}

impl Subject {
    pub(super) const ALL: [Subject; 4] =
        [Subject::BirdOspf, Subject::Hopline, Subject::BirdRip, Subject::HoplineRip];

    pub(super) fn name(self) -> &'static str {
        match self {
            Subject::BirdOspf => "bird-ospf",
            Subject::Hopline => "hopline",
            Subject::BirdRip => "bird-rip",
            Subject::HoplineRip => "hopline-rip",
        }
    }

    pub(super) fn is_link_state(self) -> bool {
        matches!(self, Subject::BirdOspf | Subject::Hopline)
    }

    fn is_bird(self) -> bool {
        matches!(self, Subject::BirdOspf | Subject::BirdRip)
    }

    pub(super) fn check_installed(self) -> Result<()> {
        match self.is_bird() {
            true => stdout_of(Command::new("bird").arg("--version")).map(drop),
            false => Ok(()),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timers {
    Standard,
    Fast,
}

#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub(super) subject: Subject,
    pub(super) hopline: &'a Path,
}

/// One subject's daemon on every router of a network.
pub(super) enum Daemons<'a> {
    Hopline(Routers<'a>),
    Bird(&'a Network, BTreeMap<usize, Bird>),
}

impl Setup<'_> {
    /// Builds the network. Each router's `config` is in its daemon's own language.
    pub(super) fn build(self, topology: &Topology, timers: Timers) -> Result<Network> {
        let mut topology = topology.clone();
        for node in topology.nodes.iter_mut().filter(|node| node.is_router()) {
            let fast_hello = || format!("[mospf]\nfast-hello = \"{FAST_HELLO_MS}ms\"");
            node.config = match self.subject.is_bird() {
                true => bird_config(self.subject, node, timers),
                false => (timers == Timers::Fast).then(fast_hello),
            };
        }
        let network = Network::build(&topology)?;
        for router in topology.routers().filter(|_| self.subject.is_bird()) {
            network.namespace(router).sysctl("net.ipv4.ip_forward", "1")?;
        }
        Ok(network)
    }

    /// Starts the daemons, without waiting for them.
    pub(super) fn start(self, network: &Network) -> Result<Daemons<'_>> {
        if self.subject.is_bird() {
            let mut daemons = Daemons::Bird(network, BTreeMap::new());
            network.topology().wired_routers().try_for_each(|node| daemons.restart(node))?;
            return Ok(daemons);
        }
        let mut launch = Launch::new(self.hopline);
        launch.protocols = (self.subject == Subject::HoplineRip).then(|| vec![Protocol::Rip]);
        Ok(Daemons::Hopline(Routers::spawn(network, launch)?))
    }
}

impl Daemons<'_> {
    /// Ends a node's daemon with SIGTERM, waits for that, and starts another.
    pub(super) fn restart(&mut self, node: usize) -> Result<()> {
        match self {
            Daemons::Hopline(routers) => routers.restart(node),
            Daemons::Bird(network, birds) => {
                birds.remove(&node);
                let config = network.topology().nodes[node].config.as_deref();
                let config = config.context("a router without a link")?;
                birds.insert(node, Bird::spawn(network.namespace(node), config)?);
                Ok(())
            }
        }
    }

    /// Fails if a daemon has ended by itself.
    pub(super) fn check(&mut self) -> Result<()> {
        match self {
            Daemons::Hopline(routers) => routers.check(),
            Daemons::Bird(_, birds) => birds.values_mut().try_for_each(|bird| {
                anyhow::ensure!(bird.process().is_running(), "BIRD ended: {}", bird.log());
                Ok(())
            }),
        }
    }
}

/// OSPF gets mOSPF's timers, and point-to-point links, which spare it a 40 s election. RIP keeps
/// the standard timers, as hopline's does. Like hopline, both use one path.
fn bird_config(subject: Subject, node: &Node, timers: Timers) -> Option<String> {
    let (bfd, use_bfd) = match timers {
        Timers::Fast => (
            format!(
                "protocol bfd {{ interface \"*\" {{ interval {FAST_HELLO_MS} ms; multiplier 3; }}; }}"
            ),
            "bfd on;",
        ),
        Timers::Standard => (String::new(), ""),
    };
    let protocol = match subject {
        Subject::BirdOspf => format!(
            "protocol ospf v2 {{ ecmp no; ipv4 {{ import all; }};
                 area 0 {{ interface \"*eth*\" {{ type ptp; hello 5; dead 15; {use_bfd} }}; }}; }}"
        ),
        _ => "protocol direct { ipv4; interface \"*eth*\"; }
              protocol rip { ecmp no; ipv4 { import all; export all; }; interface \"*eth*\"; }"
            .to_owned(),
    };
    Some(format!(
        "router id {};
         protocol device {{}}
         protocol kernel {{ ipv4 {{ export where dest = RTD_UNICAST && source != RTS_DEVICE; }}; }}
         {bfd}\n{protocol}",
        node.address()?
    ))
}
