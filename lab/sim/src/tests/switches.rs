//! What each switch of the teaching profile cures, alone, on a row of three routers.

use hopline_protocols::SplitHorizon;

use super::*;
use crate::EventKind;

const PLAIN: TeachingConfig = TeachingConfig::PLAIN;

/// The last phase, and the highest metric that any router had.
fn watch(config: TeachingConfig, faults: &[&str]) -> (Phase, u32) {
    let mut report = run(&Topology::chain(3), Profile::Teaching(config), faults);
    let metrics = report.timeline.iter().filter_map(|event| match event.kind {
        EventKind::Route { metric, .. } => Some(metric),
        _ => None,
    });
    (report.phases.pop().unwrap(), metrics.max().unwrap())
}

#[test]
fn with_every_switch_off_a_lost_network_is_counted_to_infinity_in_a_loop() {
    for fault in ["cut r3 h2", "kill r3"] {
        let (phase, highest) = watch(PLAIN, &[fault]);
        assert!(highest == 99 && phase.looping > 90 * MS, "{highest}, {phase:?}");
        assert_within(20 * SECOND, &[phase]);
    }
}

#[test]
fn split_horizon_or_poison_reverse_prevents_the_count() {
    for split_horizon in [SplitHorizon::Simple, SplitHorizon::PoisonedReverse] {
        let (phase, highest) = watch(TeachingConfig { split_horizon, ..PLAIN }, &["cut r3 h2"]);
        assert_eq!((highest, phase.looping), (3, Duration::ZERO));
    }
}

#[test]
fn poison_reverse_ends_a_loop_that_split_horizon_leaves_to_time_out() {
    let looping = |split_horizon| {
        // When x goes, a and b each believe the other's last word on the network behind it.
        let mut triangle = topology([("x h", 1), ("x a", 1), ("x b", 1), ("a b", 1)]);
        triangle.links[3].latency = Some(5 * MS);
        let config = TeachingConfig { split_horizon, ..PLAIN };
        run(&triangle, Profile::Teaching(config), &["kill x"]).phases[1].looping
    };
    assert_eq!(looping(SplitHorizon::Simple), 15 * SECOND);
    assert_eq!(looping(SplitHorizon::PoisonedReverse), 5 * MS);
}

#[test]
fn poison_expired_spares_each_further_router_its_own_timeout() {
    let quiet = TeachingConfig { split_horizon: SplitHorizon::Simple, ..PLAIN };
    assert!(watch(quiet, &["kill r3"]).0.converged > Some(25 * SECOND));
    let (phase, highest) = watch(TeachingConfig { poison_expired: true, ..PLAIN }, &["kill r3"]);
    assert_eq!(highest, 3);
    assert_within(15 * SECOND, &[phase]);
}

#[test]
fn send_on_link_up_spares_the_wait_for_the_timer() {
    assert!(watch(PLAIN, &[]).0.converged > Some(5 * SECOND));
    assert_within(5 * MS, &[watch(TeachingConfig { send_on_link_up: true, ..PLAIN }, &[]).0]);
}

#[test]
fn poison_on_link_down_spreads_the_loss_at_once() {
    let config = TeachingConfig { poison_on_link_down: true, ..PLAIN };
    let (phase, highest) = watch(config, &["cut r3 h2"]);
    assert_eq!(highest, 3);
    assert_within(5 * MS, &[phase]);
}
