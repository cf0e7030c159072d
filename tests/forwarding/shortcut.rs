//! The shortcut is used where it can be, and finds out by itself where that is.

use hopline_harness::{Bed, Mode, Router, Topology, ping, require_root, wait_until};
use hopline_traffic::Tap;

use crate::streams::{GENTLE, dropped, eth0, let_flow, one_router, started, stream};

/// The frames of a moment, on a busy machine.
const MOMENT: u64 = GENTLE / 4;

/// The line of `show interfaces` about the port toward h2.
fn egress(router: &Router) -> String {
    let table = router.cli("show interfaces");
    table.lines().find(|line| line.starts_with("r1-eth1")).unwrap().to_owned()
}

/// Streams to h2 while `change` moves the traffic from one path to the other, and returns how
/// many frames neither arrived nor were counted as dropped.
fn vanished_across(bed: &Bed, [from, to]: [Mode; 2], change: impl FnOnce()) -> u64 {
    // A sink is an XDP program, which would itself let the port take redirects.
    let (router, tap) = (bed.router("r1"), Tap::open(&eth0(bed, "h2")).unwrap());
    let dropped_before = dropped(router);
    let sender = stream(bed, bed.address("h2")).size(99).rate(GENTLE).start().unwrap();
    let only_uses = |mode: Mode| {
        let read = || [from, to].map(|path| router.counter("forwarded", path.counter()));
        let before = read();
        let_flow(&sender, 100);
        let after = read();
        [0, 1].map(|path| after[path] > before[path]) == [mode == from, mode == to]
    };
    wait_until("the stream takes the first path", || only_uses(from));
    change();
    wait_until("the stream takes the other path", || only_uses(to));

    let mut missing = sender.stop().unwrap().frames - (dropped(router) - dropped_before);
    let patience = std::time::Duration::from_secs(2);
    while missing > 0 && tap.find(patience, |frame| frame.len() == 99).unwrap().is_some() {
        missing -= 1;
    }
    missing
}

#[test]
fn it_waits_for_a_peer_that_can_take_it_and_follows_the_peers_gro() {
    require_root!();
    let bed = started(Bed::wired(&Topology::chain(1), Mode::AfXdp), &["--shortcut"]);
    let gro = |state: &str| {
        bed.node("h2").exec(&format!("ethtool -K h2-eth0 gro {state}")).unwrap();
    };
    assert!(egress(bed.router("r1")).contains("gro on"), "{}", egress(bed.router("r1")));
    assert_eq!(vanished_across(&bed, [Mode::AfXdp, Mode::Shortcut], || gro("on")), 0);
    assert!(!egress(bed.router("r1")).contains("gro on"));
    // Linux refuses redirects from this moment on, and tells the router only afterwards.
    assert!(vanished_across(&bed, [Mode::Shortcut, Mode::AfXdp], || gro("off")) < MOMENT);
}

#[test]
fn it_gives_way_to_a_qdisc_and_returns_after_it() {
    require_root!();
    let bed = one_router(Mode::Shortcut);
    let tc = |arguments: &str| {
        bed.node("r1").exec(&format!("tc qdisc {arguments}")).unwrap();
    };
    let add = || tc("add dev r1-eth1 root tbf rate 100mbit burst 64kb latency 50ms");
    assert_eq!(vanished_across(&bed, [Mode::Shortcut, Mode::AfXdp], add), 0);
    assert!(egress(bed.router("r1")).contains("qdisc"), "{}", egress(bed.router("r1")));
    let delete = || tc("del dev r1-eth1 root");
    // While it takes a qdisc away, Linux discards what is sent through it.
    assert!(vanished_across(&bed, [Mode::AfXdp, Mode::Shortcut], delete) < MOMENT);
}

#[test]
fn it_works_between_routers_with_no_set_up() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(3), Mode::AfXdp);
    for name in ["r1", "r2", "r3"] {
        bed.start(name, &["--shortcut"]);
    }
    let by_shortcut = || bed.router("r2").counter("forwarded", "shortcut");
    wait_until("r2 forwards a ping and its reply in XDP", || {
        let before = by_shortcut();
        ping(bed.node("h1"), bed.address("h2")) == Some(61) && by_shortcut() == before + 2
    });
}
