//! The BGP and OSPF examples, run as they are with BIRD and with FRR.

use std::any::Any;
use std::collections::BTreeSet;
use std::fs;

use hopline_harness::*;

#[derive(Clone, Copy)]
enum Daemon {
    Bird,
    Frr,
}

/// Starts hopline and a daemon on each router. The daemons end when the result is dropped.
fn start(bed: &mut Bed, example: &str, routers: [&str; 4], daemon: Daemon) -> [Box<dyn Any>; 4] {
    routers.map(|name| -> Box<dyn Any> {
        // The BGP example's topology turns hopline's protocols off by itself.
        bed.start(name, if example == "bgp" { &[] } else { &["--protocols", "none"] });
        let config = |folder| {
            let path = format!("examples/{example}/{folder}/{name}.conf");
            fs::read_to_string(repository().join(path)).unwrap()
        };
        match daemon {
            Daemon::Bird => Box::new(Bird::start(bed.node(name), &config("bird"))),
            Daemon::Frr => Box::new(Frr::start(bed.node(name), &["ospfd", "bgpd"], &config("frr"))),
        }
    })
}

#[track_caller]
fn wait_for_gateways(router: &Router, prefix: &str, expected: &[&str]) {
    wait_until_within(2 * PATIENCE, &format!("{prefix} goes via {expected:?}"), || {
        let mut gateways = router.gateways(prefix);
        gateways.sort();
        gateways == expected
    });
    assert_eq!(router.route(prefix).unwrap()["protocol"], "kernel");
}

#[track_caller]
fn wait_for_path(bed: &Bed, expected: &[&str]) {
    wait_until(&format!("the path is {expected:?}"), || {
        traceroute(bed.node("h1"), bed.address("h2")) == expected
    });
}

fn the_hot_potato_exit_moves(daemon: Daemon, mode: Mode) {
    let topology = Topology::load(repository().join("examples/bgp/topology.toml")).unwrap();
    let mut bed = Bed::wired(&topology, mode);
    if let Daemon::Bird = daemon {
        for n in 1..=3 {
            bed.node(&format!("a{n}")).ip(&format!("addr add 10.1.255.{n}/32 dev lo")).unwrap();
        }
    }
    let _daemons = start(&mut bed, "bgp", ["a1", "a2", "a3", "b1"], daemon);
    let through_a2 = ["10.1.0.1", "10.1.12.2", "10.9.2.1", "10.2.0.10"];
    let through_a3 = ["10.1.0.1", "10.1.13.3", "10.9.3.1", "10.2.0.10"];
    wait_for_gateways(bed.router("a1"), "10.2.0.0/16", &["10.1.12.2"]);
    wait_for_path(&bed, &through_a2);

    // a2 is still reachable and still offers the route, but a3 is now nearer.
    bed.cut("a1", "a2");
    wait_for_gateways(bed.router("a1"), "10.1.255.2/32", &["10.1.13.3"]);
    wait_for_path(&bed, &through_a3);
    bed.restore("a1", "a2");
    wait_for_path(&bed, &through_a2);

    bed.cut("a2", "b1");
    wait_for_path(&bed, &through_a3);
    wait_for_ping(bed.node("h1"), bed.address("h2"));
    assert!(bed.router("a3").counter("forwarded", mode.counter()) > 0);
}

fn two_ospf_areas_share_the_load(daemon: Daemon, mode: Mode) {
    let mut bed = Bed::wired(&Topology::diamond(), mode);
    let _daemons = start(&mut bed, "ospf", ["r1", "r2", "r3", "r4"], daemon);
    wait_for_gateways(bed.router("r1"), "10.0.6.0/24", &["10.0.2.2", "10.0.3.3"]);
    wait_for_gateways(bed.router("r4"), "10.0.1.0/24", &["10.0.4.2", "10.0.5.3"]);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);

    // Each probe has ports of its own, so it is a flow of its own.
    let mut second_hops = BTreeSet::new();
    wait_until("flows take both paths", || {
        second_hops.extend(traceroute(bed.node("h1"), bed.address("h2")).into_iter().nth(1));
        second_hops.contains("10.0.2.2") && second_hops.contains("10.0.3.3")
    });

    bed.cut("r2", "r4");
    wait_for_gateways(bed.router("r1"), "10.0.6.0/24", &["10.0.3.3"]);
    wait_for_path(&bed, &["10.0.1.1", "10.0.3.3", "10.0.5.4", "10.0.6.22"]);
}

#[test]
fn bgp_with_bird() {
    require_root!("bird");
    the_hot_potato_exit_moves(Daemon::Bird, Mode::Shortcut);
}

#[test]
fn bgp_with_frr() {
    require_root!("vtysh");
    the_hot_potato_exit_moves(Daemon::Frr, Mode::AfXdp);
}

#[test]
fn ospf_with_bird() {
    require_root!("bird");
    two_ospf_areas_share_the_load(Daemon::Bird, Mode::AfXdp);
}

#[test]
fn ospf_with_frr() {
    require_root!("vtysh");
    two_ospf_areas_share_the_load(Daemon::Frr, Mode::Shortcut);
}

#[test]
fn the_feed_benchmark_runs_on_a_small_table() {
    require_root!("bird");
    let table = tempfile::NamedTempFile::new().unwrap();
    let prefixes = (0..2000).map(|n| format!("11.{}.{}.0/24\n", n >> 8, n & 255));
    fs::write(&table, prefixes.collect::<String>()).unwrap();
    let json = stdout_of(hopline().args(["bench", "feed", "--json", "--table"]).arg(table.path()));
    let rows: Vec<serde_json::Value> = serde_json::from_str(&json.unwrap()).unwrap();
    let names: Vec<_> = rows.iter().map(|row| [&row["case"], &row["subject"]]).collect();
    assert_eq!(names, [["arrival", "linux"], ["arrival", "hopline"], ["memory", "hopline"]]);
    assert!(rows.iter().all(|row| row["value"].as_f64().unwrap() > 0.0));
}
