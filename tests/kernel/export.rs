//! The routes that hopline gives to Linux, and their removal.

use hopline_harness::*;

const STATIC_ROUTE: &str = "[[route]]\nprefix = '10.8.0.0/16'\nvia = '10.0.2.2'";

#[track_caller]
fn wait_for_exported(node: &Namespace, expected: &[&str]) {
    wait_until(&format!("Linux has {expected:?} from hopline"), || {
        let routes = node.ip("route show proto 104").unwrap();
        routes.lines().map(|line| line.split(" dev ").next().unwrap()).eq(expected.iter().copied())
    });
}

fn one_router_with(config: &str) -> Bed {
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    bed.start_with_config("r1", config);
    bed
}

#[test]
fn learned_routes_follow_the_network_and_leave_with_the_router() {
    require_root!();
    let mut bed = Bed::diamond(Mode::AfXdp);
    let r1 = bed.node("r1").clone();
    let five = "10.0.5.0/24 via 10.0.3.3";
    wait_for_exported(&r1, &["10.0.4.0/24 via 10.0.2.2", five, "10.0.6.0/24 via 10.0.2.2"]);
    bed.cut("r2", "r4");
    wait_for_exported(&r1, &[five, "10.0.6.0/24 via 10.0.3.3"]);

    r1.ip("route add 10.0.6.0/24 via 10.0.2.2").unwrap();
    bed.stop("r1");
    assert_eq!(r1.ip("route show proto 104").unwrap(), "");
    assert!(r1.ip("route show proto boot").unwrap().starts_with("10.0.6.0/24 via 10.0.2.2"));
}

#[test]
fn added_routes_are_exported_but_loaded_tables_are_not() {
    require_root!();
    let bed = one_router_with("");
    let router = bed.router("r1");
    let table = router.folder().join("table");
    std::fs::write(&table, "10.7.0.0/16 via 10.0.2.2\n").unwrap();
    router.cli(&format!("route load {}", table.display()));
    router.cli("route add 10.8.0.0/16 via 10.0.2.2");
    wait_for_exported(bed.node("r1"), &["10.8.0.0/16 via 10.0.2.2"]);
    router.cli("route del 10.8.0.0/16");
    wait_for_exported(bed.node("r1"), &[]);
}

#[test]
fn routes_return_after_linux_dropped_them_with_a_link() {
    require_root!();
    let bed = one_router_with(STATIC_ROUTE);
    let r1 = bed.node("r1");
    for flap in [
        ["link set r1-eth1 down", "link set r1-eth1 up"],
        ["addr flush dev r1-eth1", "addr add 10.0.2.1/24 dev r1-eth1"],
    ] {
        wait_for_exported(r1, &["10.8.0.0/16 via 10.0.2.2"]);
        r1.ip_batch(flap).unwrap();
    }
    wait_for_exported(r1, &["10.8.0.0/16 via 10.0.2.2"]);
}

#[test]
fn routes_go_when_the_router_is_killed() {
    require_root!();
    let mut bed = one_router_with(STATIC_ROUTE);
    wait_for_exported(bed.node("r1"), &["10.8.0.0/16 via 10.0.2.2"]);
    bed.router_mut("r1").signal(Signal::SIGKILL);
    wait_for_exported(bed.node("r1"), &[]);
}

#[test]
fn what_an_earlier_life_left_is_removed() {
    require_root!();
    let leftover = "route add 10.7.0.0/16 via 10.0.2.2 proto 104 metric 4261412864";
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let r1 = bed.node("r1").clone();
    r1.ip(leftover).unwrap();
    let router = bed.start_with_config("r1", STATIC_ROUTE);
    wait_for_exported(&r1, &["10.8.0.0/16 via 10.0.2.2"]);

    r1.ip(leftover).unwrap();
    router.signal_plane("controlplane", Signal::SIGKILL);
    wait_for_exported(&r1, &["10.8.0.0/16 via 10.0.2.2"]);
}

#[test]
fn import_and_export_can_be_turned_off() {
    require_root!();
    let bed =
        one_router_with(&format!("kernel = {{ import = false, export = false }}\n{STATIC_ROUTE}"));
    let (r1, router) = (bed.node("r1"), bed.router("r1"));
    // The address is a later change, which shows that the router has caught up.
    r1.ip_batch(["route add 10.7.0.0/16 via 10.0.2.2", "addr add 10.6.0.1/24 dev r1-eth1"])
        .unwrap();
    wait_until("the new network is connected", || router.route("10.6.0.0/24").is_some());
    assert_eq!(router.gateways("10.8.0.0/16"), ["10.0.2.2"]);
    assert_eq!(router.route("10.7.0.0/16"), None);
    assert_eq!(r1.ip("route show proto 104").unwrap(), "");
}
