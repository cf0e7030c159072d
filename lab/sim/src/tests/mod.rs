//! Networks of protocol cores, and the simulator that judges them.

mod diamond;
mod link_state;
mod random;
mod simulator;
mod switches;

use std::time::Duration;

use hopline_lab::Topology;
use hopline_protocols::{MospfConfig, RipConfig, TeachingConfig};

use crate::{Fault, Phase, Profile, Report, Scenario, simulate};

const MS: Duration = Duration::from_millis(1);
const SECOND: Duration = Duration::from_secs(1);

fn mospf() -> Profile {
    Profile::Mospf(MospfConfig::default())
}

fn rip() -> Profile {
    Profile::Rip(RipConfig::default())
}

fn teaching() -> Profile {
    Profile::Teaching(TeachingConfig::default())
}

/// The nodes and the cost of each link. Names that start with `h` are hosts.
fn topology<'a>(links: impl IntoIterator<Item = (&'a str, u16)>) -> Topology {
    let (mut names, mut text) = (Vec::new(), String::new());
    for (nodes, cost) in links {
        let nodes: Vec<_> = nodes.split(' ').collect();
        text += &format!("[[link]]\nnodes = {nodes:?}\ncost = {cost}\n");
        names.extend(nodes);
    }
    names.sort_unstable();
    names.dedup();
    let (hosts, routers): (Vec<_>, Vec<_>) = names.iter().partition(|name| name.starts_with('h'));
    let (hosts, routers): (Vec<&str>, Vec<&str>) = (hosts, routers);
    Topology::parse(&format!("routers = {routers:?}\nhosts = {hosts:?}\n{text}")).unwrap()
}

/// Faults are written as on the command line, such as `cut r2 r4`.
fn scenario(topology: &Topology, profile: Profile, faults: &[&str]) -> Scenario {
    let fault = |text: &&str| {
        let (kind, names) = text.split_once(' ').unwrap();
        let nodes: Vec<_> = names.split(' ').map(|name| topology.find(name).unwrap()).collect();
        match (kind, &nodes[..]) {
            ("cut", &[a, b]) => Fault::Cut(a, b),
            ("silence", &[a, b]) => Fault::Silence(a, b),
            ("restore", &[a, b]) => Fault::Restore(a, b),
            ("stop", &[node]) => Fault::Stop(node),
            ("kill", &[node]) => Fault::Kill(node),
            ("restart", &[node]) => Fault::Restart(node),
            _ => panic!("`{text}` is no fault"),
        }
    };
    Scenario { faults: faults.iter().map(fault).collect(), ..Scenario::new(profile) }
}

fn run(topology: &Topology, profile: Profile, faults: &[&str]) -> Report {
    let scenario = Scenario { paths: true, timeline: true, ..scenario(topology, profile, faults) };
    simulate(topology, &scenario).unwrap()
}

#[track_caller]
fn assert_within(limit: Duration, phases: &[Phase]) {
    for phase in phases {
        assert!(phase.converged.is_some_and(|time| time <= limit), "over {limit:?}: {phase:?}");
    }
}
