//! What hopline routers do among themselves, beyond the plain diamond.

use std::time::Duration;

use hopline_harness::*;

use crate::paths::*;

#[test]
fn routers_on_one_lan_go_straight_to_each_other_and_around_one_that_stops() {
    require_root!();
    let topology = Topology::parse(
        r#"
        routers = ["a", "b", "c", "d"]
        hosts = ["h1", "h2"]
        link = [
            { nodes = ["h1", "a"] },
            { nodes = ["a", "b", "c"], addresses = ["10.7.0.1/24", "10.7.0.2/24", "10.7.0.3/24"] },
            { nodes = ["b", "d"] },
            { nodes = ["c", "d"] },
            { nodes = ["d", "h2"], network = "10.0.6.0/24" },
        ]
        "#,
    );
    let mut bed = Bed::converged(&topology.unwrap(), Mode::AfXdp);
    wait_for_route(bed.router("a"), FAR, &["10.7.0.2"]);
    wait_for_route(bed.router("c"), NEAR, &["10.7.0.1"]);
    assert_eq!(neighbors(bed.router("a")), ["10.7.0.2", "10.7.0.3"]);
    bed.stop("b");
    wait_for_route(bed.router("a"), FAR, &["10.7.0.3"]);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
}

#[test]
fn a_cost_moves_the_path_both_ways() {
    require_root!();
    let mut topology = Topology::diamond();
    topology.links[3].cost = 10;
    let bed = Bed::converged(&topology, Mode::AfXdp);
    wait_for_route(bed.router("r1"), FAR, &["10.0.3.3"]);
    wait_for_route(bed.router("r4"), NEAR, &["10.0.5.3"]);
    // Three links of cost 1 are shorter than the one of cost 10.
    wait_for_route(bed.router("r2"), FAR, &["10.0.2.1"]);
    assert_eq!(bed.router("r2").route(FAR).unwrap()["metric"], 4);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
}

#[test]
fn fast_hellos_find_a_silent_failure_long_before_the_standard_ones_would() {
    require_root!();
    let mut topology = Topology::diamond();
    topology.links[3].bridged = true;
    for node in &mut topology.nodes[..4] {
        node.config = Some("mospf.fast-hello = '50ms'".into());
    }
    let bed = Bed::converged(&topology, Mode::AfXdp);
    wait_for_route(bed.router("r1"), FAR, &["10.0.2.2"]);
    bed.silence("r2", "r4");
    // The standard timers take 10 to 15 s. `hopline bench converge` measures the time itself.
    wait_until_within(Duration::from_secs(8), "both ends avoid the link", || {
        bed.router("r1").gateways(FAR) == ["10.0.3.3"]
            && bed.router("r4").gateways(NEAR) == ["10.0.5.3"]
    });
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    wait_until("r2 notices too", || bed.router("r2").log().contains("its hellos stopped"));
}

#[test]
fn a_router_with_anothers_id_says_so_and_takes_its_own() {
    require_root!();
    let mut topology = Topology::diamond();
    topology.nodes[3].config = Some("router-id = '10.0.1.1'".into());
    let bed = Bed::converged(&topology, Mode::AfXdp);
    let r4 = bed.router("r4");
    wait_until("r4 gives way", || r4.show("status")["router_id"] == "10.0.4.4");
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    assert_eq!(bed.router("r1").show("status")["router_id"], "10.0.1.1");
    assert!(r4.log().contains("another router uses 10.0.1.1"));
}

#[test]
fn a_thousand_advertisements_arrive_in_packets_that_need_no_fragments() {
    require_root!();
    let route = |n: u32| {
        format!("{{ prefix = '10.{}.{}.0/24', type = 'blackhole' }},", 64 + n / 256, n % 256)
    };
    let routes: String = (0..1000).map(route).collect();
    let mut bed = Bed::wired(&Topology::chain(3), Mode::AfXdp);
    bed.start_with_config("r1", &format!("mospf.redistribute = ['static']\nroute = [{routes}]"));
    bed.start("r2", &[]);
    let r3 = bed.start("r3", &[]);
    wait_until("r3 has them all", || r3.show("status")["routes"] == 1004);
    assert_eq!(r3.gateways("10.67.231.0/24"), ["10.0.3.1"]);
    let database = r3.show("database");
    let sizes =
        database.as_array().unwrap().iter().map(|lsu| lsu["links"].as_array().unwrap().len());
    assert!(sizes.max() <= Some(121));
}
