//! `ip route` and `ip nexthop` steer hopline.

use std::collections::BTreeSet;

use hopline_harness::*;

/// Both h2 and h3 hold this block. They answer with different TTLs.
const BLOCK: &str = "10.8.0.0/16";
const FROM_H2: u8 = 63;
const FROM_H3: u8 = 99;

fn two_sinks(mode: Mode) -> Bed {
    let link = |n| {
        format!(
            "[[link]]\nnodes = ['r1', 'h{n}']\naddresses = ['10.0.{n}.1/24', '10.0.{n}.2/24']\n"
        )
    };
    let nodes = "routers = ['r1']\nhosts = ['h1', 'h2', 'h3']\n";
    let topology =
        Topology::parse(&[nodes.to_owned(), link(1), link(2), link(3)].concat()).unwrap();
    let mut bed = Bed::wired(&topology, mode);
    for sink in ["h2", "h3"] {
        bed.node(sink).ip(&format!("route add local {BLOCK} dev lo")).unwrap();
    }
    bed.node("h3").sysctl("net.ipv4.ip_default_ttl", "100").unwrap();
    bed.start("r1", &["--protocols", "none"]);
    bed
}

/// Waits until pings of 32 addresses in the block are all answered, by exactly these sinks.
#[track_caller]
fn wait_for_answers(bed: &Bed, expected: &[u8]) {
    wait_until(&format!("the answers have the TTLs {expected:?}"), || {
        let ttls = (1..=32).map(|host| ping(bed.node("h1"), format!("10.8.0.{host}")));
        ttls.collect::<Option<BTreeSet<_>>>().is_some_and(|ttls| ttls.iter().eq(expected))
    });
}

#[track_caller]
fn wait_for_ping_to_say(bed: &Bed, words: &str) {
    wait_until(&format!("ping says {words}"), || {
        ping_with(bed.node("h1"), "10.8.0.1", "-c 1 -W 0.5").contains(words)
    });
}

in_both_modes!(ip_route_works_in_all_its_forms);
fn ip_route_works_in_all_its_forms(mode: Mode) {
    let bed = two_sinks(mode);
    for (change, answers) in [
        ("add default via 10.0.3.2", &[FROM_H3][..]),
        ("add 10.8.0.0/16 via 10.0.2.2 metric 20", &[FROM_H2]),
        ("add 10.8.0.0/16 via 10.0.3.2 metric 10", &[FROM_H3]),
        ("del 10.8.0.0/16 metric 10", &[FROM_H2]),
        ("add 10.8.0.0/16 nexthop via 10.0.2.2 nexthop via 10.0.3.2", &[FROM_H2, FROM_H3]),
        ("replace 10.8.0.0/16 dev r1-eth2", &[FROM_H3]),
        ("replace 10.8.0.0/16 via 10.8.9.9 dev r1-eth1 onlink", &[FROM_H2]),
        ("append 10.8.0.0/16 via 10.0.3.2", &[FROM_H2]),
        ("del 10.8.0.0/16 via 10.8.9.9", &[FROM_H3]),
    ] {
        bed.node("r1").ip(&format!("route {change}")).unwrap();
        wait_for_answers(&bed, answers);
    }
    assert!(bed.router("r1").counter("forwarded", mode.counter()) > 0);

    for (kind, words) in [
        ("unreachable", "Unreachable"),
        ("prohibit", "Packet filtered"),
        ("blackhole", "0 received, 100% packet loss"),
    ] {
        bed.node("r1").ip(&format!("route replace {kind} {BLOCK}")).unwrap();
        wait_for_ping_to_say(&bed, words);
    }
}

in_both_modes!(nexthop_objects_work);
fn nexthop_objects_work(mode: Mode) {
    let bed = two_sinks(mode);
    let r1 = bed.node("r1");
    r1.sysctl("net.ipv4.nexthop_compat_mode", "0").unwrap();
    r1.ip("nexthop add id 2 via 10.0.2.2 dev r1-eth1").unwrap();
    r1.ip("nexthop add id 3 via 10.0.3.2 dev r1-eth2").unwrap();
    r1.ip("nexthop add id 9 group 2").unwrap();
    for (change, answers) in [
        ("route add 10.8.0.0/16 nhid 9", &[FROM_H2][..]),
        ("nexthop replace id 9 group 2/3", &[FROM_H2, FROM_H3]),
        ("nexthop del id 2", &[FROM_H3]),
        ("nexthop replace id 3 via 10.0.2.2 dev r1-eth1", &[FROM_H2]),
    ] {
        r1.ip(change).unwrap();
        wait_for_answers(&bed, answers);
    }
}

#[test]
fn a_path_without_carrier_is_not_used() {
    require_root!();
    let bed = two_sinks(Mode::AfXdp);
    let (r1, h2) = (bed.node("r1"), bed.node("h2"));
    for routes in [
        &["route add 10.8.0.0/16 via 10.0.2.2", "route add 10.8.0.0/16 via 10.0.3.2 metric 9"][..],
        &["route replace 10.8.0.0/16 nexthop via 10.0.2.2 nexthop via 10.0.3.2"],
    ] {
        r1.ip_batch(routes).unwrap();
        let at_first = &[FROM_H2, FROM_H3][..3 - routes.len()];
        wait_for_answers(&bed, at_first);
        h2.ip("link set h2-eth0 down").unwrap();
        wait_for_answers(&bed, &[FROM_H3]);
        h2.ip_batch(["link set h2-eth0 up", "route replace default via 10.0.2.1"]).unwrap();
        wait_for_answers(&bed, at_first);
    }
}

#[test]
fn a_static_route_beats_the_kernels() {
    require_root!();
    let bed = two_sinks(Mode::AfXdp);
    bed.router("r1").cli("route add 10.8.0.0/16 via 10.0.2.2");
    bed.node("r1").ip("route add 10.8.0.0/16 via 10.0.3.2").unwrap();
    wait_for_answers(&bed, &[FROM_H2]);
    bed.router("r1").cli("route del 10.8.0.0/16");
    wait_for_answers(&bed, &[FROM_H3]);
}

#[test]
fn the_table_is_right_after_an_overrun() {
    require_root!();
    let bed = two_sinks(Mode::AfXdp);
    let (r1, router) = (bed.node("r1"), bed.router("r1"));
    r1.ip_batch(["route add 10.8.0.0/24 via 10.0.3.2", "route add 10.8.0.0/16 via 10.0.3.2"])
        .unwrap();
    wait_for_answers(&bed, &[FROM_H3]);

    // The flood fills the queue while its reader is stopped, so the last two changes are lost.
    let flood =
        (0..60_000).map(|n| format!("route add 10.8.{}.{} via 10.0.2.2", 1 + (n >> 8), n & 255));
    let unheard = ["route del 10.8.0.0/24", "route replace 10.8.0.0/16 via 10.0.2.2"];
    let pid = router.signal_plane("controlplane", Signal::SIGSTOP);
    r1.ip_batch(flood.chain(unheard.map(String::from))).unwrap();
    // If that took long, the supervisor has replaced the process, and the new one lists the table.
    let was_replaced = !r1.pids().contains(&pid);
    if !was_replaced {
        r1.exec(&format!("kill -CONT {pid}")).unwrap();
    }
    wait_for_answers(&bed, &[FROM_H2]);
    wait_until("all routes are there", || router.show("status")["routes"] == 60_000 + 1 + 3);
    assert!(router.pid_of("controlplane") != pid || router.log().contains("listing again"));
}

#[test]
fn a_new_control_plane_takes_over_the_kernels_routes_without_loss() {
    require_root!();
    let bed = two_sinks(Mode::AfXdp);
    let (r1, router) = (bed.node("r1"), bed.router("r1"));
    // The route in use is listed last, long after the first of the others.
    let others = (0..10_000).map(|n| format!("route add 10.7.{}.{} via 10.0.3.2", n >> 8, n & 255));
    r1.ip_batch(others.chain([format!("route add {BLOCK} via 10.0.2.2")])).unwrap();
    let stream = PingStream::start(bed.node("h1"), "10.8.0.1");
    router.signal_plane("controlplane", Signal::SIGKILL);
    r1.ip(&format!("route replace {BLOCK} via 10.0.3.2")).unwrap();
    wait_for_answers(&bed, &[FROM_H3]);
    assert_eq!(stream.lost(), 0);
}
