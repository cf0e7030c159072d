//! Times mOSPF's route computation on areas too large to simulate whole.

use std::time::{Duration, Instant};

use hopline_lab::Topology;
use hopline_protocols::{Datagram, Mospf, MospfConfig, Protocol};
use hopline_wire::mospf::{ALL_ROUTERS, Advertisement, Body, Hello, Lsu, LsuExtension, Packet};

use crate::run::router_id;
use crate::wiring::{Wiring, port_of};
use crate::{Profile, Scenario};

const RUNS: u16 = 31;
/// Long enough for the back-off to reset between runs, and short enough for nothing to expire.
const GAP: Duration = Duration::from_millis(600);

/// The median real time that one router takes to compute all its routes anew, in a generated area
/// of `routers` routers with three links each on average.
///
/// # Panics
/// With fewer than two routers, or more than a topology may have.
pub fn spf_time(routers: usize) -> Duration {
    let _silence = tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::new());
    let topology = Topology::generate(routers, routers / 2, 1);
    let config = MospfConfig { max_routers: routers as u32, ..MospfConfig::default() };
    let wiring = Wiring::new(&topology, &Scenario::new(Profile::Mospf(config.clone())));
    let mut core = Mospf::new(config, router_id(&topology, 0), 1);
    let mut now = Duration::ZERO;
    for near in wiring.ends_of(0) {
        core.handle_interface_up(now, wiring.interface(near));
        for far in wiring.across(near) {
            let mask = topology.interface(far).address.netmask();
            let hello = Hello { mask, interval_seconds: 60, extension: None };
            let packet =
                Packet { router_id: router_id(&topology, far.node), body: Body::Hello(hello) };
            receive(&mut core, now, &wiring, near.interface, &packet);
        }
    }
    for node in 1..routers {
        receive(&mut core, now, &wiring, 0, &lsu(&wiring, node, 1, 1));
    }

    let mut times = Vec::new();
    for run in 0..=RUNS {
        // One router's costs change back and forth, and each change takes a full computation.
        receive(&mut core, now, &wiring, 0, &lsu(&wiring, routers - 1, 2 + run, 1 + run % 2));
        now += GAP;
        let start = Instant::now();
        core.handle_timeout(now);
        times.push(start.elapsed());
        let changes = std::iter::from_fn(|| core.poll_route()).count();
        let expected = topology.links.len() - topology.nodes[0].interfaces.len();
        assert!(run > 0 || changes == expected, "{changes} routes, not {expected}");
        while core.poll_transmit().is_some() {}
    }
    times.sort_unstable();
    times[times.len() / 2]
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

/// Hands node 0 a packet from the neighbour on one of its interfaces.
fn receive(core: &mut Mospf, now: Duration, wiring: &Wiring, interface: usize, packet: &Packet) {
    let near = hopline_lab::topology::End { node: 0, interface };
    let far = wiring.across(near).next().expect("a generated link has two ends");
    let datagram = Datagram {
        port: port_of(near),
        source: wiring.address(far),
        destination: ALL_ROUTERS,
        remote_port: 0,
        payload: packet.emit(),
    };
    core.handle_datagram(now, &datagram).expect("the packet is well formed");
}
