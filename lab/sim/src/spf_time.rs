//! Times mOSPF's route computation on areas too large to simulate whole.

use std::time::{Duration, Instant};

use hopline_lab::Topology;
use hopline_lab::topology::End;
use hopline_protocols::{Datagram, Mospf, MospfConfig, Protocol};
use hopline_wire::mospf::{ALL_ROUTERS, Advertisement, Body, Hello, Lsu, LsuExtension, Packet};

use crate::run::router_id;
use crate::wiring::{Wiring, port_of};
use crate::{Profile, Scenario};

const RUNS: u16 = 31;
/// Long enough for the back-off to reset between runs, and short enough for nothing to expire.
const GAP: Duration = Duration::from_millis(600);

/// For each size of area, the median real time that one router takes to compute all its routes
/// anew. The areas are generated, with three links a router on average.
///
/// They take turns, so that each run starts cold, as on a real router. A small area that ran back
/// to back would stay in the cache, and the processor would learn its branches by heart.
///
/// # Panics
/// With fewer than two routers, or more than a topology may have.
pub fn spf_times<const N: usize>(sizes: [usize; N]) -> [Duration; N] {
    let _silence = tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::new());
    let topologies = sizes.map(|routers| Topology::generate(routers, routers / 2, 1));
    let mut areas = topologies.each_ref().map(Area::new);
    let runs: Vec<_> = (0..=RUNS).map(|run| areas.each_mut().map(|area| area.time(run))).collect();
    std::array::from_fn(|size| {
        let mut times: Vec<_> = runs.iter().map(|run| run[size]).collect();
        times.sort_unstable();
        times[times.len() / 2]
    })
}

/// Node 0's core, which holds every other router's LSU.
struct Area<'a> {
    wiring: Wiring<'a>,
    core: Mospf,
    now: Duration,
}

impl<'a> Area<'a> {
    fn new(topology: &'a Topology) -> Area<'a> {
        let routers = topology.nodes.len();
        let config = MospfConfig { max_routers: routers as u32, ..MospfConfig::default() };
        let wiring = Wiring::new(topology, &Scenario::new(Profile::Mospf(config.clone())));
        let core = Mospf::new(config, router_id(topology, 0), 1);
        let mut area = Area { wiring, core, now: Duration::ZERO };
        for near in area.wiring.ends_of(0) {
            area.core.handle_interface_up(area.now, area.wiring.interface(near));
            for far in area.wiring.across(near) {
                let mask = topology.interface(far).address.netmask();
                let body = Body::Hello(Hello { mask, interval_seconds: 60, extension: None });
                area.receive(
                    near.interface,
                    Packet { router_id: router_id(topology, far.node), body },
                );
            }
        }
        (1..routers).for_each(|node| area.receive(0, lsu(&area.wiring, node, 1, 1)));
        area
    }

    /// One router's costs change back and forth, and each change takes a full computation.
    fn time(&mut self, run: u16) -> Duration {
        let topology = self.wiring.topology;
        self.receive(0, lsu(&self.wiring, topology.nodes.len() - 1, 2 + run, 1 + run % 2));
        self.now += GAP;
        let start = Instant::now();
        self.core.handle_timeout(self.now);
        let time = start.elapsed();
        let changes = std::iter::from_fn(|| self.core.poll_route()).count();
        let expected = topology.links.len() - topology.nodes[0].interfaces.len();
        assert!(run > 0 || changes == expected, "{changes} routes, not {expected}");
        while self.core.poll_transmit().is_some() {}
        time
    }

    /// A packet comes from the neighbour on one of the interfaces.
    fn receive(&mut self, interface: usize, packet: Packet) {
        let near = End { node: 0, interface };
        let far = self.wiring.across(near).next().expect("a generated link has two ends");
        let datagram = Datagram {
            port: port_of(near),
            source: self.wiring.address(far),
            destination: ALL_ROUTERS,
            remote_port: 0,
            payload: packet.emit(),
        };
        self.core.handle_datagram(self.now, &datagram).expect("the packet is well formed");
    }
}

fn lsu(wiring: &Wiring, node: usize, sequence: u16, cost: u16) -> Packet {
    let topology = wiring.topology;
    let links = wiring.ends_of(node).flat_map(|near| wiring.across(near));
    let advertisements = links.map(|far| Advertisement {
        neighbor: Some(router_id(topology, far.node)),
        network: topology.interface(far).address.trunc(),
        cost,
        redistributed: false,
    });
    let lsu = Lsu {
        sequence,
        ttl: Lsu::INITIAL_TTL,
        advertisements: advertisements.collect(),
        little_endian: false,
        extension: Some(LsuExtension::default()),
    };
    Packet { router_id: router_id(topology, node), body: Body::Lsu(lsu) }
}
