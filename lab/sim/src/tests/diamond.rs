//! The times that the diamond is held to, in virtual time.

use std::collections::BTreeMap;

use super::*;
use crate::EventKind;

#[test]
fn mospf_gives_the_labs_published_tables() {
    let diamond = Topology::diamond();
    let mut tables = BTreeMap::new();
    for event in run(&diamond, mospf(), &[]).timeline {
        if let EventKind::Route { router, prefix, via, .. } = event.kind {
            tables.insert((router + 1, prefix.addr().octets()[2]), via + 1);
        }
    }
    // The router, the third byte of the network, and the next router.
    let published = [
        [(1, 4, 2), (1, 5, 3), (1, 6, 2)].as_slice(),
        &[(2, 1, 1), (2, 3, 1), (2, 5, 4), (2, 6, 4)],
        &[(3, 1, 1), (3, 2, 1), (3, 4, 4), (3, 6, 4)],
        &[(4, 1, 2), (4, 2, 2), (4, 3, 3)],
    ];
    let found: Vec<_> = tables.into_iter().map(|((from, to), via)| (from, to, via)).collect();
    assert_eq!(found, published.concat());
}

#[test]
fn mospf_starts_fails_over_and_restarts_at_once() {
    let faults = ["cut r2 r4", "restore r2 r4", "stop r2", "restart r2", "restart r2"];
    assert_within(200 * MS, &run(&Topology::diamond(), mospf(), &faults).phases);
    assert_within(20 * MS, &run(&Topology::diamond(), mospf(), &faults[..1]).phases[1..]);
}

#[test]
fn fast_hellos_find_a_silent_failure_within_300_ms() {
    let fast = Profile::Mospf(MospfConfig { fast_hello: Some(50 * MS), ..Default::default() });
    let faults = ["silence r2 r4", "restore r2 r4", "kill r2"];
    assert_within(300 * MS, &run(&Topology::diamond(), fast, &faults).phases);
    let standard = &run(&Topology::diamond(), mospf(), &faults).phases[1];
    assert!((10..=15).contains(&standard.black_hole.as_secs()), "{standard:?}");
}

#[test]
fn rip_fails_over_within_ten_seconds_whatever_the_seed() {
    let diamond = Topology::diamond();
    let faults =
        ["cut r2 r4", "restore r2 r4", "cut r1 r2", "restore r1 r2", "stop r3", "restart r3"];
    for seed in 0..50 {
        let scenario = Scenario { seed, ..scenario(&diamond, rip(), &faults) };
        assert_within(10 * SECOND, &simulate(&diamond, &scenario).unwrap().phases);
    }
}
