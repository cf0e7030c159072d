//! Beside a stock mOSPF daemon, played by the test in r2's place.

use std::fs::File;

use hopline_harness::*;
use hopline_wire::ipv4;
use pcap_file::pcap::PcapReader;

use crate::paths::*;
use crate::stranger::{Stranger, packet_in};

const R2: &str = "10.0.2.2";
const R2_LINKS: [(&str, &str); 2] = [("10.0.2.0/24", "10.0.1.1"), ("10.0.4.0/24", "10.0.4.4")];

#[test]
fn what_a_stock_daemon_hears_is_standard_and_in_the_order_that_it_needs() {
    require_root!();
    let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
    let r2 = Stranger::new(&bed, "r2-eth0", "r1-eth1");
    bed.start_with_config("r1", "mospf.fast-hello = '50ms'");
    let next = || {
        let is_mospf =
            |frame: &[u8]| packet_in(frame).is_some_and(|ip| ip.protocol() == ipv4::MOSPF);
        r2.tap.find(PATIENCE, is_mospf).unwrap().expect("r1 fell silent")
    };

    let frame = next();
    let hello = packet_in(&frame).unwrap();
    assert_eq!(frame[..6], [1, 0, 0x5e, 0, 0, 5]);
    assert_eq!(hello.destination().octets(), [224, 0, 0, 5]);
    assert_eq!((hello.ttl(), hello.dont_fragment()), (64, true));
    // All but the length and the checksum, which cover the trailer too.
    let bytes = hello.payload();
    assert_eq!((&bytes[..2], &bytes[4..12]), (&[2, 1][..], &[10, 0, 1, 1, 0, 0, 0, 0][..]));
    assert_eq!(bytes[14..24], [0, 0, 255, 255, 255, 0, 0, 5, 0, 0]);

    r2.hello(R2);
    let frame = std::iter::repeat_with(next).find(|frame| frame[35] != 1).unwrap();
    let lsu = packet_in(&frame).unwrap();
    assert_eq!((lsu.destination(), lsu.ttl(), lsu.dont_fragment()), (r2.address, 64, true));
    assert_eq!((lsu.payload()[1], &lsu.payload()[18..24]), (4, &[255, 0, 0, 0, 0, 3][..]));
}

#[test]
fn costs_give_way_to_hop_counts_with_a_warning() {
    require_root!();
    let mut topology = Topology::diamond();
    topology.links[3].cost = 10;
    let mut bed = Bed::converged(&topology, Mode::AfXdp);
    wait_for_route(bed.router("r1"), FAR, &["10.0.3.3"]);
    bed.stop("r2");
    bed.let_linux_forward("r2");
    let routes = ["route add 10.0.1.0/24 via 10.0.2.1", "route add 10.0.6.0/24 via 10.0.4.4"];
    bed.node("r2").ip_batch(routes).unwrap();
    let ends = [("r2-eth0", "r1-eth1"), ("r2-eth1", "r4-eth0")];
    let ends = ends.map(|(own, routers)| Stranger::new(&bed, own, routers));
    wait_until("the shortest path by hops is taken", || {
        for end in &ends {
            end.hello(R2);
            end.lsu(R2, 1000, &R2_LINKS);
        }
        bed.router("r1").gateways(FAR) == [R2] && bed.router("r4").gateways(NEAR) == ["10.0.4.2"]
    });
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    let log = bed.router("r1").log();
    assert!(log.contains("router 10.0.2.2 does not understand link costs"), "{log}");
}

#[test]
fn the_recorded_packets_of_three_daemons_give_the_route() {
    require_root!();
    for name in ["reference", "little-endian", "host-bits"] {
        let Some(path) = shared_data(&format!("captures/mospf-{name}.pcap")) else { continue };
        let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
        bed.start("r1", &[]);
        let r2 = Stranger::new(&bed, "r2-eth0", "r1-eth1");
        let mut capture = PcapReader::new(File::open(path).unwrap()).unwrap();
        while let Some(frame) = capture.next_packet().transpose().unwrap() {
            let is_r2s = frame.data[6..12] == [2, 0, 0, 0, 2, 2];
            let packet = packet_in(&frame.data).filter(|ip| is_r2s && ip.protocol() == ipv4::MOSPF);
            packet.inspect(|packet| r2.send(packet.bytes()));
        }
        let r1 = bed.router("r1");
        wait_for_route(r1, FAR, &[R2]);
        assert_eq!(r1.log().contains("little-endian"), name == "little-endian");
        assert_eq!(r1.show("counters")["rejected"], serde_json::json!({}));
    }
}
