//! A network with routers on it. Linux forwards on no node, so whatever arrives went through
//! hopline.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use hopline_lab::{Launch, Namespace, Network, Topology, wait_for_routes};

use crate::{Mode, Router, hopline_path};

/// Nodes go by name. Everything is stopped and removed when it is dropped.
pub struct Bed {
    routers: BTreeMap<usize, Router>,
    network: Network,
    launch: Launch,
}

impl Bed {
    /// h1 (h1-eth0, 10.0.1.2), r1 (r1-eth0, 10.0.1.1; r1-eth1, 10.0.2.1), h2 (h2-eth0, 10.0.2.2).
    #[track_caller]
    pub fn one_router(mode: Mode) -> Bed {
        let mut bed = Bed::wired(&Topology::chain(1), mode);
        bed.start("r1", &[]);
        bed
    }

    /// The diamond, converged.
    #[track_caller]
    pub fn diamond(mode: Mode) -> Bed {
        Bed::converged(&Topology::diamond(), mode)
    }

    /// Any topology, with all its routers running and converged.
    #[track_caller]
    pub fn converged(topology: &Topology, mode: Mode) -> Bed {
        let mut bed = Bed::wired(topology, mode);
        bed.routers = topology.wired_routers().map(|node| (node, bed.spawn(node, &[]))).collect();
        let all_run = || {
            let ended = bed.routers.values_mut().any(|router| !router.is_running());
            anyhow::ensure!(!ended, "a router ended");
            Ok(())
        };
        wait_for_routes(&bed.network, &bed.launch, all_run).unwrap();
        bed
    }

    /// The nodes, links and addresses, with no router running. For the shortcut, the hosts have
    /// GRO on and checksum offload off; otherwise nobody touched their offloads.
    #[track_caller]
    pub fn wired(topology: &Topology, mode: Mode) -> Bed {
        let mut launch = Launch::new(hopline_path());
        launch.shortcut = mode == Mode::Shortcut;
        let network = launch.build(topology).unwrap();
        Bed { routers: BTreeMap::new(), network, launch }
    }

    /// Starts a node's router in the bed's mode, with what the topology says of it and these
    /// further arguments, and waits until its ports are open. An earlier one is stopped first.
    #[track_caller]
    pub fn start(&mut self, name: &str, arguments: &[&str]) -> &mut Router {
        let node = self.index(name);
        self.routers.remove(&node);
        let router = self.spawn(node, arguments).ready();
        self.routers.entry(node).or_insert(router)
    }

    /// The same, with this configuration file in place of what the topology says.
    #[track_caller]
    pub fn start_with_config(&mut self, name: &str, config: &str) -> &mut Router {
        let node = self.index(name);
        self.routers.remove(&node);
        let mode = if self.launch.shortcut { Mode::Shortcut } else { Mode::AfXdp };
        let router = Router::start_with_config(self.node(name), config, mode.flags());
        self.routers.entry(node).or_insert(router)
    }

    /// Stops a node's router, which must end cleanly.
    #[track_caller]
    pub fn stop(&mut self, name: &str) {
        let status = self.router_mut(name).stop();
        assert!(status.success(), "the router of {name} ended with {status}");
        self.routers.remove(&self.index(name));
    }

    #[track_caller]
    pub fn router(&self, name: &str) -> &Router {
        self.routers.get(&self.index(name)).expect("that node's router was not started")
    }

    #[track_caller]
    pub fn router_mut(&mut self, name: &str) -> &mut Router {
        self.routers.get_mut(&self.index(name)).expect("that node's router was not started")
    }

    #[track_caller]
    pub fn node(&self, name: &str) -> &Namespace {
        self.network.namespace(self.index(name))
    }

    /// The address of a node's first interface.
    #[track_caller]
    pub fn address(&self, name: &str) -> Ipv4Addr {
        self.topology().nodes[self.index(name)].address().expect("that node has no link")
    }

    pub fn topology(&self) -> &Topology {
        self.network.topology()
    }

    /// Sets both ends of the link between two nodes down.
    #[track_caller]
    pub fn cut(&self, a: &str, b: &str) {
        self.network.set_link(self.index(a), self.index(b), false).unwrap();
    }

    #[track_caller]
    pub fn restore(&self, a: &str, b: &str) {
        self.network.set_link(self.index(a), self.index(b), true).unwrap();
    }

    /// Makes the bridged link between two nodes carry nothing, while both keep their carrier.
    #[track_caller]
    pub fn silence(&self, a: &str, b: &str) {
        for link in self.topology().links_between(self.index(a), self.index(b)).unwrap() {
            self.network.silence(link).unwrap();
        }
    }

    /// Turns Linux's forwarding on in one node, where BIRD or FRR is to stand in for hopline.
    #[track_caller]
    pub fn let_linux_forward(&self, name: &str) {
        self.node(name).sysctl("net.ipv4.ip_forward", "1").unwrap();
    }

    #[track_caller]
    fn index(&self, name: &str) -> usize {
        self.topology().find(name).unwrap()
    }

    fn spawn(&self, node: usize, arguments: &[&str]) -> Router {
        let folder = tempfile::tempdir().unwrap();
        let mut command = self.launch.command(&self.network, node, folder.path()).unwrap();
        let log = Launch::log_path(self.topology(), node, folder.path());
        Router::adopt(command.args(arguments), self.network.namespace(node), log, folder)
    }
}
