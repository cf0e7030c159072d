use std::collections::BTreeSet;

use super::*;

/// 3.8.
#[test]
fn updates_go_out_every_thirty_seconds_with_jitter() {
    let mut router = router(RipConfig::default());
    router.wait(600 * SECOND);
    let updates = router.take_packets(1, Command::Response);
    let gaps: BTreeSet<_> = updates.array_windows().map(|[a, b]| b.0 - a.0).collect();
    assert!(gaps.len() > 15 && gaps.iter().all(|gap| (25..35).contains(&gap.as_secs())));
    assert!(updates.iter().all(|(_, entries)| *entries == [entry("10.0.2.0/24", 1)]));
}

/// 3.8.
#[test]
fn a_route_times_out_after_180_seconds_and_is_poisoned_for_120() {
    let mut router = router(RipConfig::default());
    router.offer(A, 1);
    router.wait(100 * SECOND);
    router.offer(A, 1);
    for (seconds, told) in [(179, Some(2)), (2, Some(16)), (118, Some(16)), (2, None)] {
        router.wait(seconds * SECOND);
        assert_eq!((router.tells(B), router.routes.len()), (told, usize::from(told == Some(2))));
    }
}

/// 3.9.2.
#[test]
fn repeated_poison_does_not_restart_deletion() {
    let mut router = router(RipConfig::default());
    router.offer(A, 1);
    for _ in 0..4 {
        router.offer(A, 16);
        assert_eq!(router.tells(B), Some(16));
        router.wait(31 * SECOND);
    }
    assert_eq!(router.tells(B), None);
}

/// 3.8.
#[test]
fn a_new_offer_ends_deletion_as_hold_down_is_off_by_default() {
    let mut router = router(RipConfig::default());
    router.offer(A, 1);
    router.offer(A, 16);
    router.offer(B, 7);
    router.wait(150 * SECOND);
    assert_eq!(router.route(TARGET), "8 via 10.0.2.2");
}

#[test]
fn hold_down_ignores_other_offers_for_its_time_and_then_asks() {
    let mut router = router(RipConfig { hold_down: Some(10 * SECOND), ..RipConfig::default() });
    router.offer(A, 1);
    router.offer(B, 1);
    router.offer(A, 16);
    router.wait(9 * SECOND);
    router.offer(B, 1);
    assert_eq!(router.route(TARGET), "none");
    assert_eq!(router.take_packets(2, Command::Request), []);
    router.wait(2 * SECOND);
    assert_eq!(router.take_packets(2, Command::Request).len(), 1);
    router.offer(B, 1);
    assert_eq!(router.route(TARGET), "2 via 10.0.2.2");
}

#[test]
fn a_restored_router_has_its_routes_at_once_and_poisons_none() {
    let mut router = router(RipConfig::default());
    router.offer(A, 1);
    router.wait(179 * SECOND);
    router.crash(3 * SECOND);
    router.wait(SECOND);
    assert_eq!((&*router.route(TARGET), router.tells(B)), ("2 via 10.0.1.2", Some(2)));
}
