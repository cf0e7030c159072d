//! `max-paths` on the diamond, from the protocols' routes to the packets.

use std::net::UdpSocket;

use hopline_harness::*;

use crate::paths::*;

fn diamond(mode: Mode, protocol: &str) -> Bed {
    let mut topology = Topology::diamond();
    for node in &mut topology.nodes[..4] {
        node.config = Some(format!("max-paths = 2\nprotocols = ['{protocol}']"));
    }
    let bed = Bed::converged(&topology, mode);
    wait_for_route(bed.router("r1"), FAR, &["10.0.2.2", "10.0.3.3"]);
    bed
}

in_both_modes!(flows_take_both_paths_and_each_keeps_to_one_with_its_fragments);
fn flows_take_both_paths_and_each_keeps_to_one_with_its_fragments(mode: Mode) {
    let bed = diamond(mode, "mospf");
    let bind = |host| bed.node(host).run(|| UdpSocket::bind((bed.address(host), 0)).unwrap());
    let sink = bind("h2");
    sink.set_read_timeout(Some(PATIENCE)).unwrap();
    let sent_to = |port: &str| {
        let counters = bed.router(port).show("counters");
        ["af_xdp", "shortcut"]
            .map(|path| counters["forwarded"][path].as_u64().unwrap())
            .iter()
            .sum()
    };
    let carried = || -> [u64; 2] { ["r2", "r3"].map(sent_to) };
    let cross = |flow: &UdpSocket, length: usize| {
        flow.send_to(&vec![0; length], sink.local_addr().unwrap()).unwrap();
        assert_eq!(sink.recv(&mut [0; 5000]).unwrap(), length);
    };

    let mut flows_on = [0; 2];
    // The chance that so many flows all hash alike is one in 2^39.
    for _ in 0..40 {
        let (flow, before) = (bind("h1"), carried());
        [100, 4000, 100, 4000].into_iter().for_each(|length| cross(&flow, length));
        let gains = wait_for("the counters show the flow", || {
            let now = carried();
            Some([now[0] - before[0], now[1] - before[1]]).filter(|gains| gains[0] + gains[1] >= 8)
        });
        assert!(gains.contains(&0), "one flow was split {gains:?}");
        flows_on[usize::from(gains[0] == 0)] += 1;
        if flows_on.iter().all(|flows| *flows >= 3) {
            break;
        }
    }
    assert!(!flows_on.contains(&0), "{flows_on:?}");
    assert!(bed.router("r1").counter("forwarded", mode.counter()) > 0);
}

#[test]
fn rip_keeps_equal_paths_too_and_drops_the_one_that_fails() {
    require_root!();
    let bed = diamond(Mode::AfXdp, "rip");
    bed.cut("r2", "r4");
    wait_for_route(bed.router("r1"), FAR, &["10.0.3.3"]);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
}
