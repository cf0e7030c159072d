//! Ports change under a running router.

use hopline_harness::*;
use serde_json::{Value, json};

in_both_modes!(
    a_port_flaps,
    a_port_appears_vanishes_and_returns,
    a_port_changes_its_address_mac_and_mtu
);

#[track_caller]
fn wait_for_port(router: &Router, name: &str, field: &str, value: Value) {
    wait_until(&format!("{name} has {field} {value}"), || {
        router
            .show("interfaces")
            .as_array()
            .unwrap()
            .iter()
            .any(|port| port["name"] == name && port[field] == value)
    });
}

fn a_port_flaps(mode: Mode) {
    let bed = Bed::converged(&Topology::chain(2), mode);
    let (r1, node) = (bed.router("r1"), bed.node("r1"));
    node.ip("link set r1-eth1 down").unwrap();
    wait_for_port(r1, "r1-eth1", "up", json!(false));
    wait_until("the routes through it are gone", || r1.show("status")["routes"] == 1);

    node.ip_batch(["link set r1-eth1 up", "link set r1-eth1 down"].repeat(20)).unwrap();
    node.ip("link set r1-eth1 up").unwrap();
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 62);
    assert_eq!(r1.show("status")["controlplane"]["restarts"], 0);
}

fn a_port_appears_vanishes_and_returns(mode: Mode) {
    let bed = Bed::one_router(mode);
    let (router, r1, h3) = (bed.router("r1"), bed.node("r1"), Namespace::new("h3").unwrap());
    let pings = PingStream::start(bed.node("h1"), bed.address("h2"));
    for _ in 0..3 {
        Veth::default().connect((r1, "r1-new"), (&h3, "h3-eth0")).unwrap();
        r1.ip("address add 10.0.7.1/24 dev r1-new").unwrap();
        h3.ip_batch(["address add 10.0.7.2/24 dev h3-eth0", "route add default via 10.0.7.1"])
            .unwrap();
        assert_eq!(wait_for_ping(&h3, bed.address("h2")), 63);
        r1.ip("link del r1-new").unwrap();
        wait_until("its network is gone", || router.route("10.0.7.0/24").is_none());
        assert_eq!(router.show("interfaces").as_array().unwrap().len(), 2);
    }
    assert_eq!(pings.lost(), 0, "the other ports were disturbed");
}

fn a_port_changes_its_address_mac_and_mtu(mode: Mode) {
    let bed = Bed::one_router(mode);
    let (router, r1, h1, h2) = (bed.router("r1"), bed.node("r1"), bed.node("h1"), bed.node("h2"));
    assert_eq!(ping(h1, "10.0.2.2"), Some(63));

    // The router announces its new MAC, so h2 need not wait for its entry to age.
    r1.ip("link set r1-eth1 address 02:00:00:00:77:01").unwrap();
    wait_until("h2 hears of it", || h2.ip("neigh").unwrap().contains("02:00:00:00:77:01"));
    assert_eq!(wait_for_ping(h1, "10.0.2.2"), 63);

    r1.ip("link set r1-eth1 mtu 1000").unwrap();
    wait_for_port(router, "r1-eth1", "mtu", json!(1000));
    wait_until("h1 is told", || {
        ping_with(h1, "10.0.2.2", "-c 1 -W 1 -M do -s 1200").contains("1000")
    });

    r1.ip_batch(["address flush dev r1-eth1", "address add 10.0.8.1/24 dev r1-eth1"]).unwrap();
    h2.ip_batch(["address add 10.0.8.2/24 dev h2-eth0", "route replace default via 10.0.8.1"])
        .unwrap();
    assert_eq!(wait_for_ping(h1, "10.0.8.2"), 63);
    assert_eq!(ping(h1, "10.0.8.1"), Some(64));
    assert_eq!(router.route("10.0.2.0/24"), None);
}

#[test]
fn a_router_with_no_port_waits_for_one() {
    require_root!();
    let (r1, h1) = (Namespace::new("r1").unwrap(), Namespace::new("h1").unwrap());
    let router = Router::start(&r1, &[]);
    assert!(router.log().contains("waiting for one"));
    Veth::default().connect((&r1, "r1-eth0"), (&h1, "h1-eth0")).unwrap();
    r1.ip("address add 10.0.1.1/24 dev r1-eth0").unwrap();
    wait_for_port(&router, "r1-eth0", "xdp_mode", json!("native"));
    assert_eq!(router.show("status")["router_id"], "10.0.1.1");
}
