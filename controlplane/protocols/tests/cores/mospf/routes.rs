use hopline_protocols::{Interface, Protocol};

use super::*;

const TARGET: &str = "10.0.9.0/24";
const FAR_LINKS: [&str; 3] = ["10.0.5.0/24 10.0.1.2", "10.0.6.0/24 10.0.2.2", TARGET];

/// This router, A, B and FAR in a ring, all running hopline. The link from A to FAR has `cost`.
fn ring(max_paths: u8, cost: u16) -> Router {
    let config = MospfConfig { max_paths, ..MospfConfig::default() };
    let mut router = beside(config, hopline_hello(1, 15 * SECOND));
    let onward = format!("10.0.5.0/24 {FAR} {cost}");
    router.lsu(A, A, hopline_lsu(1, &["10.0.1.0/24 10.0.1.1", &onward]));
    router.lsu(B, B, hopline_lsu(1, &["10.0.2.0/24 10.0.1.1", "10.0.6.0/24 10.0.9.9"]));
    router.lsu(A, FAR, hopline_lsu(1, &FAR_LINKS));
    router.wait(MOMENT);
    router
}

#[test]
fn a_tie_goes_to_the_lowest_id_unless_several_paths_are_allowed() {
    assert_eq!(ring(1, 1).route(TARGET), "3 via 10.0.1.2");
    assert_eq!(ring(4, 1).route(TARGET), "3 via 10.0.1.2 10.0.2.2");
    assert_eq!(ring(4, 1).route("10.0.1.0/24"), "none");
}

#[test]
fn costs_decide_both_here_and_further_on() {
    let mut router = ring(4, 5);
    assert_eq!(router.route(TARGET), "3 via 10.0.2.2");
    router.up(Interface { cost: 10, ..port(2) });
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "7 via 10.0.1.2");
}

#[test]
fn a_redistributed_route_keeps_its_outside_metric_and_yields_to_our_own_export() {
    let mut router = ring(1, 1);
    let mut lsu = hopline_lsu(2, &FAR_LINKS);
    (lsu.advertisements[2].cost, lsu.advertisements[2].redistributed) = (7, true);
    assert_eq!(router.core.outside_metric(net(TARGET)), 0);
    router.lsu(A, FAR, lsu);
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "9 via 10.0.1.2");
    assert_eq!(router.core.outside_metric(net(TARGET)), 7);
    router.export([net(TARGET)]);
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "none");
}

#[test]
fn a_link_that_one_end_does_not_list_is_not_used() {
    let mut router = ring(1, 1);
    router.lsu(A, FAR, hopline_lsu(2, &FAR_LINKS[1..]));
    assert_eq!(router.route(TARGET), "3 via 10.0.2.2");
    router.lsu(B, B, hopline_lsu(2, &["10.0.2.0/24", "10.0.6.0/24 10.0.9.9"]));
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "none");
}

#[test]
fn a_lost_carrier_moves_routes_without_delay() {
    let mut router = ring(1, 1);
    router.down(1);
    assert_eq!(router.route(TARGET), "3 via 10.0.2.2");
}

#[test]
fn a_stock_router_makes_the_area_count_hops_for_as_long_as_it_is_in_reach() {
    let mut router = ring(1, 5);
    router.lsu(A, "10.0.9.7", stock_lsu(1, &["10.0.9.0/24 10.0.9.9"]));
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "3 via 10.0.2.2");

    let joined = [FAR_LINKS[0], FAR_LINKS[1], "10.0.9.0/24 10.0.9.7"];
    router.lsu(A, FAR, hopline_lsu(2, &joined));
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "3 via 10.0.1.2");
    assert!(crate::log::take().contains("router 10.0.9.7 does not understand link costs"));

    router.lsu(A, FAR, hopline_lsu(3, &FAR_LINKS));
    router.wait(MOMENT);
    assert_eq!(router.route(TARGET), "3 via 10.0.2.2");
}

#[test]
fn a_sloppy_lsu_that_comes_before_the_hello_gives_the_right_routes() {
    for little_endian in [false, true] {
        let mut router = router(MospfConfig::default());
        let links = ["10.0.1.2/24 10.0.1.1", "10.0.9.9/24", "10.0.9.0/24", "127.0.0.0/8"];
        router.lsu(A, A, Lsu { little_endian, ..stock_lsu(0, &links) });
        router.hello(A, stock_hello()).unwrap();
        router.wait(MOMENT);
        assert_eq!((router.routes.len(), &*router.route(TARGET)), (1, "2 via 10.0.1.2"));
        assert_eq!(crate::log::take().contains("little-endian"), little_endian);
    }
}

#[test]
fn routes_are_computed_ever_more_rarely_under_a_stream_of_changes() {
    let mut router = ring(1, 1);
    let mut changes = 0;
    for sequence in 2..1002 {
        let before = router.route("20.0.0.0/8");
        let stub = format!("20.0.0.0/8 10.9.9.9 {sequence}");
        router.lsu(A, A, hopline_lsu(sequence, &["10.0.1.0/24 10.0.1.1", &stub]));
        router.wait(5 * MS);
        changes += u32::from(before != router.route("20.0.0.0/8"));
    }
    assert!((15..30).contains(&changes), "{changes} computations for 1,000 changes in 5 s");
    router.wait(250 * MS);
    assert_eq!(router.route("20.0.0.0/8"), "1002 via 10.0.1.2");
}

#[test]
fn a_restored_router_has_its_routes_at_once_and_withdraws_no_link() {
    let mut router = ring(1, 1);
    let (routes, sequence) = (router.routes.clone(), router.sequence(US));
    router.take_sent();
    router.crash(20 * SECOND);
    assert_eq!(router.routes, routes);
    router.wait(SECOND);
    assert_eq!((&router.routes, router.core.neighbors().len()), (&routes, 2));
    assert!(router.sequence(US) > sequence);
    for (_, lsu) in router.lsus_to(A).iter().filter(|(originator, _)| *originator == id(US)) {
        assert_eq!(lsu.advertisements.iter().filter_map(|link| link.neighbor).count(), 2);
    }
}
