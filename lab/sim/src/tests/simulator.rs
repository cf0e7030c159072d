//! The simulator's own measures.

use super::*;

#[test]
fn a_seed_decides_the_whole_run() {
    let topology = Topology::generate(12, 6, 1);
    for profile in [mospf(), rip(), teaching()] {
        let base = scenario(&topology, profile, &["cut r1 r2", "restart r3"]);
        let run = |seed| {
            simulate(&topology, &Scenario { seed, loss: 0.1, timeline: true, ..base.clone() })
                .unwrap()
        };
        assert_eq!(run(1), run(1));
        assert_ne!(run(1), run(2));
    }
}

#[test]
fn a_network_that_loses_everything_never_converges() {
    let scenario = Scenario { loss: 1.0, patience: 60 * SECOND, ..Scenario::new(mospf()) };
    let start = &simulate(&Topology::diamond(), &scenario).unwrap().phases[0];
    assert_eq!((start.converged, start.black_hole), (None, 60 * SECOND));
    assert!(start.messages > 0);
}

#[test]
fn news_takes_the_latency_of_each_link_on_its_way() {
    let chain = Topology::chain(5);
    let scenario = Scenario { latency: Some(20 * MS), ..scenario(&chain, mospf(), &["cut r1 r2"]) };
    assert_eq!(simulate(&chain, &scenario).unwrap().phases[1].converged, Some(60 * MS));
}

#[test]
fn paths_follow_the_tables_and_leave_out_what_is_unreachable() {
    let paths = |faults| run(&Topology::diamond(), mospf(), faults).paths.unwrap();
    assert_eq!((paths(&[])["h1"]["h2"], paths(&["cut r2 r4"])["r2"]["r4"]), (4, 3));
    assert!(paths(&["cut r2 r4", "kill r3"])["h1"].keys().eq(["r1", "r2"]));
    assert!(paths(&["kill r1"])["h1"].is_empty());
}

#[test]
fn rip_reaches_fifteen_hops_and_no_further() {
    let chain = Topology::chain(20);
    let report = run(&chain, rip(), &[]);
    assert_within(60 * SECOND, &report.phases);
    assert_eq!(report.paths.unwrap()["r1"].values().max(), Some(&15));
    assert_eq!(run(&chain, mospf(), &[]).paths.unwrap()["r1"]["h2"], 20);
}

#[test]
fn the_timed_computation_finds_every_route_among_ten_thousand_routers() {
    let [small, large] = crate::spf_times([10, 10_000]);
    assert!(small < large);
}

#[test]
fn faults_that_cannot_happen_are_refused() {
    let diamond = Topology::diamond();
    for (fault, cause) in [("cut r1 r4", "no link joins r1 and r4"), ("kill h1", "h1 is a host")] {
        let error = simulate(&diamond, &scenario(&diamond, mospf(), &[fault])).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    let error = simulate(&Topology::generate(3000, 0, 1), &Scenario::new(mospf())).unwrap_err();
    assert!(error.to_string().contains("too large to simulate"));
}
