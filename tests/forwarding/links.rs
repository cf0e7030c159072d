//! Links that are not plain: offloads, jumbo frames, qdiscs, VLAN tags, odd queues and drivers.

use std::net::UdpSocket;

use hopline_harness::{
    Bed, Mode, Namespace, PATIENCE, Router, Topology, Veth, in_both_modes, iperf3, ping_with,
    require_root, wait_for_ping, wait_until,
};
use hopline_wire::{ethernet, ipv4};

use crate::craft::{Content, Craft};
use crate::crossing::Crossing;
use crate::crossing::Host::{H1, H2};
use crate::streams::{one_router, started};

in_both_modes!(
    tcp_and_udp_work_with_checksums_left_to_offload,
    any_other_wrong_checksum_is_left_alone,
    jumbo_frames_are_forwarded_whole,
    tcp_keeps_to_a_qdisc_that_was_there_or_comes_later,
    a_tagged_frame_is_not_routed_as_untagged,
    a_port_that_is_deleted_and_made_again_forwards,
);

fn tcp_and_udp_work_with_checksums_left_to_offload(mode: Mode) {
    let bed = Bed::wired(&Topology::chain(1), mode);
    for host in ["h1", "h2"] {
        bed.node(host).exec(&format!("ethtool -K {host}-eth0 tx on")).unwrap();
    }
    let bed = started(bed, &[]);
    let (h1, h2, address) = (bed.node("h1"), bed.node("h2"), bed.address("h2"));
    assert_eq!(bed.router("r1").show("interfaces")[0]["xdp_mode"], "native");
    assert!(iperf3(h1, h2, address, "-n 20M") > 5.0);

    let receiver = h2.run(|| UdpSocket::bind((address, 7000))).unwrap();
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    let sender = h1.run(|| UdpSocket::bind((bed.address("h1"), 0))).unwrap();
    for size in [0, 1, 1472, 5000] {
        let (message, mut buffer) = (vec![0x5a; size], [0; 6000]);
        sender.send_to(&message, (address, 7000)).unwrap();
        let length = receiver.recv(&mut buffer).unwrap();
        assert_eq!(buffer[..length], message);
    }
}

fn any_other_wrong_checksum_is_left_alone(mode: Mode) {
    let crossing = Crossing::new(mode);
    for (content, field) in [(Content::Udp { port: 9 }, 6), (Content::Tcp { port: 9 }, 16)] {
        let craft = Craft { content, ..Craft::to(H2) };
        let [sent, expected] = [craft.frame(), craft.forwarded_to(H2)].map(|mut frame| {
            frame[ethernet::HEADER_LEN + ipv4::HEADER_LEN + field] ^= 0x11;
            frame
        });
        assert_eq!(crossing.exchange(&[sent])[0].frame, expected);
    }
}

fn jumbo_frames_are_forwarded_whole(mode: Mode) {
    let topology = r#"
        routers = ["r1"]
        hosts = ["h1", "h2", "h3"]
        link = [
            { nodes = ["h1", "r1"], mtu = 9000 },
            { nodes = ["h2", "r1"], mtu = 9000 },
            { nodes = ["h3", "r1"] },
        ]"#;
    let bed = started(Bed::wired(&Topology::parse(topology).unwrap(), mode), &[]);
    let h1 = bed.node("h1");
    // ping compares the data that returns, and the sizes straddle the ends of receive buffers.
    let answers = |to, options: &str| {
        let output = ping_with(h1, bed.address(to), &format!("-c 1 -W 10 -p a5c3 {options}"));
        assert!(output.contains(" 1 received") && !output.contains("wrong"), "{output}");
    };
    for size in [1750, 1751, 3478, 3479, 3798, 3799, 4054, 8972] {
        answers("h2", &format!("-M do -s {size}"));
    }
    answers("r1", "-M do -s 8972");
    answers("h3", "-M dont -s 8972");
    assert_eq!(bed.router("r1").counter("punted", "too_big"), 1);
    assert!(iperf3(h1, bed.node("h2"), bed.address("h2"), "-n 20M") > 5.0);
}

fn tcp_keeps_to_a_qdisc_that_was_there_or_comes_later(mode: Mode) {
    let bed = Bed::wired(&Topology::chain(1), mode);
    let shape = |bed: &Bed, port: &str| {
        let tbf = "tbf rate 20mbit burst 32kb latency 50ms";
        bed.node("r1").exec(&format!("tc qdisc add dev {port} root {tbf}")).unwrap();
    };
    shape(&bed, "r1-eth1");
    let bed = started(bed, &[]);
    let assert_shaped = |from, to| {
        let rate = iperf3(bed.node(from), bed.node(to), bed.address(to), "-t 2");
        assert!((15.0..=21.0).contains(&rate), "{rate} Mbit/s from {from} to {to}");
    };
    assert_shaped("h1", "h2");

    shape(&bed, "r1-eth0");
    wait_until("packets pass the new qdisc", || {
        wait_for_ping(bed.node("h2"), bed.address("h1"));
        !bed.node("r1").exec("tc -s qdisc show dev r1-eth0").unwrap().contains(" 0 pkt")
    });
    assert_shaped("h2", "h1");
}

fn a_tagged_frame_is_not_routed_as_untagged(mode: Mode) {
    let crossing = Crossing::new(mode);
    let untagged = Craft::to(H2).frame();
    let tagged = [0x81, 0x88].map(|high| {
        let tag = [high, if high == 0x81 { 0x00 } else { 0xa8 }, 0, 100];
        [&untagged[..12], &tag, &untagged[12..]].concat()
    });
    assert_eq!(crossing.exchange(&tagged), []);
    assert_eq!(crossing.exchange(&[untagged]).len(), 1);
    assert_eq!(crossing.send(&Craft::ping(H1.link(1))).len(), 1);
}

/// An AF_XDP socket whose device has gone stays unbound for good.
fn a_port_that_is_deleted_and_made_again_forwards(mode: Mode) {
    let bed = one_router(mode);
    let (r1, h2) = (bed.node("r1"), bed.node("h2"));
    r1.ip("link del r1-eth1").unwrap();
    Veth::default().connect((r1, "r1-eth1"), (h2, "h2-eth0")).unwrap();
    r1.ip("address add 10.0.2.1/24 dev r1-eth1").unwrap();
    h2.ip_batch(["address add 10.0.2.2/24 dev h2-eth0", "route add default via 10.0.2.1"]).unwrap();
    assert_eq!(wait_for_ping(bed.node("h1"), "10.0.2.2"), 63);
}

/// A router with one port, `port`, and a host on it.
fn lone_port(make_port: impl FnOnce(&Namespace, &Namespace)) -> (Namespace, Namespace) {
    let [router, host] = ["r1", "h1"].map(|name| Namespace::new(name).unwrap());
    make_port(&router, &host);
    router.ip_batch(["address add 10.0.1.1/24 dev port", "link set port up"]).unwrap();
    host.ip_batch(["address add 10.0.1.2/24 dev eth0", "link set eth0 up"]).unwrap();
    (router, host)
}

#[test]
fn a_driver_without_xdp_gets_the_generic_kind_and_a_warning() {
    require_root!();
    let (node, host) = lone_port(|router, host| {
        Veth::default().connect((router, "cable"), (host, "eth0")).unwrap();
        router.ip_batch(["link add port type bridge", "link set cable master port"]).unwrap();
    });
    let router = Router::start(&node, &["port", "--protocols", "none"]);
    wait_for_ping(&host, "10.0.1.1");
    assert!(router.counter("punted", "local") > 0);
    assert_eq!(router.show("interfaces")[0]["xdp_mode"], "generic");
    assert!(router.log().contains("generic") && router.log().contains("ethtool"));
}

#[test]
fn a_port_with_fewer_queues_than_its_peer_names_the_cause() {
    require_root!();
    let (node, _host) = lone_port(|router, host| {
        let peer = format!("peer eth0 numtxqueues 4 numrxqueues 4 netns {}", host.path().display());
        router.ip(&format!("link add port numtxqueues 1 numrxqueues 1 type veth {peer}")).unwrap();
    });
    let router = Router::spawn(&node, None, &["port", "--protocols", "none"]);
    wait_until("the log speaks of queues", || router.log().contains("queues"));
}
