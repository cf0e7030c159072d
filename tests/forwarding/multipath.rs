//! Equal-cost paths are chosen by flow, and alike on both forwarding paths.

use std::collections::BTreeSet;

use hopline_harness::{Mode, in_both_modes, wait_until};
use hopline_wire::ipv4;

use crate::craft::{Content, Craft, NO_OPERATION, frame_from_h1};
use crate::crossing::Host::{H1, H2, H3};
use crate::crossing::{Crossing, Host};

const SHARED: [u8; 4] = [10, 23, 0, 1];

in_both_modes!(a_flow_and_its_fragments_keep_to_one_path);
fn a_flow_and_its_fragments_keep_to_one_path(mode: Mode) {
    let crossing = Crossing::new(mode);
    for host in [H2, H3] {
        crossing.bed.node(&host.name()).ip("route add local 10.23.0.0/16 dev lo").unwrap();
    }
    let route = "route add 10.23.0.0/16 nexthop via 10.0.2.2 nexthop via 10.0.3.2";
    crossing.node().ip(route).unwrap();
    wait_until("the route is imported", || crossing.router().gateways("10.23.0.0/16").len() == 2);

    let mut paths: Vec<Host> = Vec::new();
    for port in 5000..5064 {
        let content = if port % 2 == 0 { Content::Udp { port } } else { Content::Tcp { port } };
        let plain = Craft { content, ..Craft::to(SHARED).id(port) };
        // With the shortcut, these go through XDP, a worker, and the control plane.
        let mut frames = vec![plain.frame(), plain.clone().ttl(9).id(1).frame()];
        frames.push(Craft { options: vec![NO_OPERATION], ..plain.clone() }.frame());
        let large = Craft { size: 2000, ..plain }.packet();
        let pieces = ipv4::fragment(&ipv4::Packet::parse(&large).unwrap(), 800);
        frames.extend(pieces.iter().map(|piece| frame_from_h1(H1.router_mac(), piece)));

        let seen = crossing.exchange(&frames);
        let hosts: BTreeSet<_> = seen.iter().map(|seen| seen.host).collect();
        assert_eq!((seen.len(), hosts.len()), (frames.len(), 1), "the flow from port {port}");
        paths.extend(hosts);
    }
    let by_h2 = paths.iter().filter(|&&host| host == H2).count();
    assert!((12..=52).contains(&by_h2), "{by_h2} of 64 flows took the first path");
    assert!(crossing.router().counter("forwarded", mode.counter()) >= 128);
}
