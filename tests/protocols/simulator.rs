//! `hopline sim`, which needs no privileges.

use hopline_harness::*;
use serde_json::{Value, json};

fn text(arguments: &str) -> String {
    stdout_of(hopline().arg("sim").args(arguments.split(' '))).unwrap()
}

fn json(arguments: &str) -> Value {
    serde_json::from_str(&text(&format!("{arguments} --json"))).unwrap()
}

#[test]
fn each_protocol_routes_around_a_cut() {
    for protocol in ["mospf", "rip", "dv"] {
        let run = json(&format!("diamond --protocol {protocol} --cut r2 r4 --paths"));
        assert!(run["converged_ms"].as_u64() > Some(0) && run["messages"].as_u64() > Some(0));
        assert_eq!(run["paths"]["r2"], json!({"h1": 2, "h2": 4, "r1": 1, "r3": 2, "r4": 3}));
    }
}

#[test]
fn protocols_stand_side_by_side_and_faults_keep_their_order() {
    let table = text("diamond --protocol mospf,rip --kill r2 --cut r3 r4 --restart r2");
    let rows: Vec<_> =
        table.lines().skip(1).map(|row| row.split("  ").filter(|c| !c.is_empty())).collect();
    let rows: Vec<_> =
        rows.into_iter().map(|row| row.take(2).map(str::trim).collect::<Vec<_>>()).collect();
    let events = ["start", "kill r2", "cut r3 r4", "restart r2"];
    assert_eq!(rows, events.map(|event| [[event, "mospf"], [event, "rip"]]).concat());
}

#[test]
fn the_timeline_shows_a_count_to_infinity_and_a_switch_cures_it() {
    let plain = "diamond --protocol dv --plain --cut r4 h2 --timeline";
    let counts = |timeline: String| timeline.contains("metric 99") && timeline.contains("loop\n");
    assert!(counts(text(plain)));
    assert!(!counts(text(&format!("{plain} --poison-on-link-down"))));
    assert!(!counts(text("diamond --protocol dv --cut r4 h2 --timeline")));
}

#[test]
fn a_seed_repeats_a_lossy_run() {
    let run = |seed| text(&format!("diamond --loss 20 --latency 5 --seed {seed} --timeline"));
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn mistakes_get_their_cause_and_their_exit_code() {
    for (arguments, code, cause) in [
        ("diamond --cut r1 r9", 1, "no node `r9`"),
        ("diamond --cut r1 r4", 1, "no link joins r1 and r4"),
        ("diamond --loss 100", 1, "mospf had not converged 900 s after `start`"),
        ("missing.graphml", 1, "no such file"),
        ("diamond --loss 101", 2, "from 0 to 100"),
        ("diamond --plain", 2, "need --protocol dv"),
        ("diamond --protocol dv --split-horizon --poison-reverse", 2, "exclude each other"),
    ] {
        let output = hopline().arg("sim").args(arguments.split(' ')).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && said.contains(cause), "{arguments}: {said}");
    }
}

/// Cernet has a parallel link, and Ntt many of them and sixteen islands.
#[test]
fn the_paths_in_real_networks_are_the_shortest() {
    for name in ["Abilene", "Cernet", "Ntt"] {
        let Some(path) = shared_data(&format!("topologies/{name}.graphml")) else { continue };
        let topology = Topology::load(&path).unwrap();
        let flags = ["--protocol", "mospf,rip,dv", "--paths", "--json"];
        let runs = stdout_of(hopline().arg("sim").arg(&path).args(flags)).unwrap();
        for run in serde_json::from_str::<[Value; 3]>(&runs).unwrap() {
            for (index, from) in topology.nodes.iter().enumerate() {
                for (to, hops) in topology.nodes.iter().zip(topology.hops_from(index)) {
                    let found = &run["paths"][&from.name][&to.name];
                    assert_eq!(*found, json!(hops.filter(|hops| *hops > 0)), "{name}");
                }
            }
        }
    }
}
