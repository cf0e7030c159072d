use std::collections::{BTreeMap, BTreeSet};

use hopline_protocols::Interface;

use super::*;

#[track_caller]
fn assert_sent_only(router: &mut Router, sequence: u16, links: &[&str]) {
    let [(originator, lsu)] = &router.lsus_to(A)[..] else { panic!("not one LSU") };
    assert_eq!(*originator, id(US));
    assert_eq!(Lsu { extension: None, ..lsu.clone() }, stock_lsu(sequence, links));
}

#[test]
fn the_first_lsu_lists_each_neighbour_and_a_stub_for_each_other_port() {
    let mut router = router(MospfConfig::default());
    router.hello(A, stock_hello()).and(router.hello("10.0.1.3", stock_hello())).unwrap();
    router.wait(MOMENT);
    let links = ["10.0.1.0/24 10.0.1.2", "10.0.1.0/24 10.0.1.3", "10.0.2.0/24"];
    assert_sent_only(&mut router, 1, &links);
}

#[test]
fn a_quiet_router_refreshes_within_thirty_seconds_with_a_new_number() {
    let mut router = beside_stock();
    router.live(60, stock_hello());
    router.take_sent();
    router.live(100, stock_hello());
    let mut sent = router.take_lsus();
    sent.retain(|sent| sent.1.destination == ip(A));
    assert!(sent.len() >= 3);
    for [earlier, later] in sent.array_windows() {
        assert!((29 * SECOND..=30 * SECOND).contains(&(later.0 - earlier.0)));
        assert_eq!(later.3.sequence, earlier.3.sequence + 1);
    }
}

#[test]
fn a_lost_carrier_is_announced_without_delay() {
    let mut router = beside_stock();
    router.down(2);
    assert_sent_only(&mut router, 2, &["10.0.1.0/24 10.0.1.2"]);
}

#[test]
fn its_own_lsu_echoed_changes_nothing() {
    let mut router = beside_stock();
    router.down(2);
    let (_, own) = router.lsus_to(A).remove(0);
    for _ in 0..50 {
        router.lsu(A, US, Lsu { ttl: 254, ..own.clone() });
        router.wait(20 * MS);
    }
    assert_eq!((router.take_lsus().len(), router.core.router_id()), (0, id(US)));
}

#[test]
fn it_moves_past_the_number_of_an_older_life() {
    for old in [1, 500, 0x7fff, 0xe000] {
        let mut router = beside_stock();
        router.lsu(A, US, hopline_lsu(old, &["10.0.7.0/24", "10.0.8.0/24", "10.0.9.0/24"]));
        router.wait(MOMENT);
        let (_, lsu) = router.lsus_to(A).remove(0);
        assert!(lsu.sequence > old && lsu.advertisements.len() == 2, "{lsu:?}");
    }
}

#[test]
fn after_its_numbers_wrap_stock_daemons_are_not_left_without_an_entry() {
    let mut router = beside_stock();
    router.live(60, stock_hello());
    for old in [0x9000, 0xfff6] {
        router.lsu(A, US, hopline_lsu(old, &[]));
        router.live(1, stock_hello());
    }
    router.live(130, stock_hello());
    let sent = router.take_lsus();
    // A stock daemon ignores every lower number until the last high one has expired.
    let (last_high, ..) = sent.iter().rfind(|sent| sent.3.sequence > 0x8000).unwrap();
    for lifetime in [35 * SECOND, 40 * SECOND] {
        let (next, ..) = sent.iter().find(|sent| sent.0 >= *last_high + lifetime).unwrap();
        assert!(*next <= *last_high + lifetime + 5 * SECOND);
    }
}

#[test]
fn a_setting_writes_advertisements_little_endian() {
    let mut router =
        beside(MospfConfig { little_endian: true, ..Default::default() }, stock_hello());
    router.down(2);
    let (_, sent, ..) = router.take_lsus().remove(0);
    assert_eq!(sent.payload[24..36], [0, 1, 0, 10, 0, 255, 255, 255, 2, 1, 0, 10]);
}

#[test]
fn surplus_advertisements_go_to_virtual_routers_linked_both_ways() {
    for (count, mtu) in [(98, 1500), (120, 1500), (1000, 1500), (1000, 9000), (300, 576)] {
        let mut router = beside_stock();
        router.up(Interface { mtu, ..port(1) });
        router.export(networks(count));
        router.wait(MOMENT);
        let mut latest = BTreeMap::new();
        for (_, sent, originator, lsu) in router.take_lsus() {
            assert!(sent.payload.len() + 20 <= mtu.min(1500).into());
            latest.insert(originator, lsu.advertisements);
        }
        assert_eq!(latest.len() == 1, count == 98);
        let lists = |a, b| latest[&a].iter().any(|link| link.neighbor == Some(b));
        let mut parts = latest.keys().filter(|part| **part != id(US));
        assert!(parts.all(|part| lists(*part, id(US)) && lists(id(US), *part)));
        let stubs = latest.values().flatten().filter(|link| link.neighbor.is_none());
        let stubs: BTreeSet<_> = stubs.map(|link| link.network).collect();
        assert_eq!(stubs, networks(count).collect());
    }
}

#[test]
fn a_flapping_link_causes_few_lsus_and_is_used_again_once_it_holds() {
    let mut router = beside_stock();
    for _ in 0..100 {
        router.down(2);
        router.wait(50 * MS);
        router.up(port(2));
        router.hello(A, stock_hello()).and(router.hello(B, stock_hello())).unwrap();
        router.wait(50 * MS);
    }
    let sent = router.lsus_to(A).len();
    assert!(sent <= 6, "{sent} LSUs for 200 changes");
    router.wait(2 * SECOND);
    let (_, lsu) = router.lsus_to(A).pop().unwrap();
    assert!(lsu.advertisements.iter().any(|link| link.neighbor == Some(id(B))));
}

#[test]
fn a_namesake_is_reported_and_then_given_way_to() {
    let mut router = beside_stock();
    for round in 1..=12 {
        assert_eq!(router.core.router_id(), id(US));
        router.lsu(A, US, stock_lsu(100 * round, &["10.0.9.0/24"]));
        router.live(2, stock_hello());
    }
    assert_eq!(router.core.router_id(), id("10.0.2.1"));
    assert!(
        crate::log::take().contains("another router uses 10.0.1.1, so this one is now 10.0.2.1")
    );
}
