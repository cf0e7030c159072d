//! Labs from TOML and GraphML files.

use std::time::Duration;

use hopline_harness::*;
use hopline_lab::probe::Probe;

use crate::running_lab::{RunningLab, file_with};

in_both_modes!(a_toml_lab_with_a_lan_and_link_costs);

fn a_toml_lab_with_a_lan_and_link_costs(mode: Mode) {
    let file = file_with(
        r#"
        routers = ["a", "b", "c", "d"]
        hosts = ["near", "far"]
        link = [
            { nodes = ["near", "a", "b", "c"] },
            { nodes = ["b", "d"], cost = 10 },
            { nodes = ["c", "d"] },
            { nodes = ["d", "far"], network = "10.9.0.0/30" },
        ]
        "#,
    );
    let lab = RunningLab::up(file.path(), mode.flags());
    // The host would otherwise follow redirects, and skip `a` in some traces.
    for scope in ["all", "near-eth0"] {
        lab.run(&format!("exec near sysctl net.ipv4.conf.{scope}.accept_redirects=0"));
    }
    let neighbors = lab.run("exec a hopline show neighbors");
    assert!(neighbors.contains("10.0.1.2") && neighbors.contains("10.0.1.3"), "{neighbors}");
    assert_eq!(
        lab.traceroute("near", "10.9.0.2"),
        ["10.0.1.1", "10.0.1.3", "10.0.3.2", "10.9.0.2"]
    );
    lab.run("link c d down");
    wait_until("the costly link is used", || {
        lab.traceroute("near", "10.9.0.2") == ["10.0.1.1", "10.0.1.2", "10.0.2.2", "10.9.0.2"]
    });
}

#[test]
fn a_lab_runs_the_protocol_asked_for() {
    require_root!();
    let lab = RunningLab::up("diamond", &["--protocols", "rip"]);
    let routes = lab.run("exec r1 hopline show routes");
    assert!(routes.contains("rip") && !routes.contains("mospf"), "{routes}");
    assert!(lab.run("exec h1 ping -c 1 -W 5 10.0.6.22").contains("ttl=61"));
}

#[test]
fn graphml_with_parallel_links_self_loops_islands_and_odd_names() {
    require_root!();
    let file = file_with(
        r#"<graphml><graph>
           <node id="0"/><node id="../a b"/><node id="$(false)"/><node id="alone"/>
           <node id="x"/><node id="y"/>
           <edge source="0" target="../a b"/><edge source="0" target="../a b"/>
           <edge source="0" target="0"/><edge source="../a b" target="$(false)"/>
           <edge source="x" target="y"/>
           </graph></graphml>"#,
    );
    let lab = RunningLab::up(file.path(), &[]);
    assert!(lab.run("exec $(false) ping -c 1 -W 5 10.0.1.1").contains("ttl=63"));
    assert!(lab.run("exec x ping -c 1 -W 5 10.0.4.2").contains("ttl=64"));
    assert!(lab.run("draw 0 x").contains("no path from 0 to x"));
    stdout_of(lab.command("link 0").args(["../a b", "down"])).unwrap();
    assert_eq!(lab.run("draw").matches(r#"class="link down""#).count(), 2);
}

#[test]
fn every_pair_of_geants_routers_is_reachable_by_a_shortest_path() {
    require_root!();
    let topology = match shared_data("topologies/Geant2012.graphml") {
        Some(file) => Topology::load(file).unwrap(),
        None => Topology::generate(40, 22, 2012),
    };
    let bed = Bed::converged(&topology, Mode::AfXdp);
    for from in &topology.nodes {
        let origin = topology.find(&from.name).unwrap();
        let hops = topology.hops_from(origin);
        for (to, distance) in topology.nodes.iter().zip(hops).filter(|(to, _)| *to != from) {
            let mut probe = Probe::new(bed.node(&from.name), to.address().unwrap()).unwrap();
            let reply = wait_for(&format!("{} reaches {}", from.name, to.name), || {
                probe.ping(Duration::from_secs(1)).unwrap()
            });
            // The way to an interface may lead through the other end of its link.
            let (taken, shortest) = (65 - u32::from(reply.ttl), distance.unwrap());
            assert!(taken <= shortest + 1, "{} to {}: {taken} hops", from.name, to.name);
        }
    }
}
