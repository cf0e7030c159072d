use hopline_protocols::Protocol;

use super::*;

#[test]
fn neighbours_beyond_the_limit_are_refused_and_the_others_stay() {
    let mut router = beside(MospfConfig { max_neighbors: 3, ..Default::default() }, stock_hello());
    router.hello("10.0.1.3", stock_hello()).unwrap();
    for host in 4..200 {
        assert_eq!(router.hello(&format!("10.0.1.{host}"), stock_hello()), Err("neighbor_limit"));
    }
    router.live(20, stock_hello());
    assert_eq!(router.core.neighbors().len(), 2);
    router.hello("10.0.1.4", stock_hello()).unwrap();
    assert_eq!(crate::log::take().matches("refused").count(), 5, "the log is limited too");
}

#[test]
fn a_full_database_refuses_newcomers_and_still_takes_news_of_the_others() {
    let mut router = beside(MospfConfig { max_routers: 10, ..Default::default() }, stock_hello());
    for number in 1..100 {
        let lsu = packet(A, &format!("10.0.9.{number}"), Body::Lsu(stock_lsu(1, &[])));
        assert_eq!(router.receive(&lsu).err(), (number > 9).then_some("database_limit"));
    }
    router.lsu(A, FAR, stock_lsu(2, &["10.0.9.0/24"]));
    assert_eq!((router.core.database(router.now).len(), router.sequence(FAR)), (10, Some(2)));
}

#[test]
fn huge_lsus_fill_the_database_by_their_size() {
    let mut router = beside(MospfConfig { max_routers: 10, ..Default::default() }, stock_hello());
    let huge = |from| packet(A, from, Body::Lsu(stock_lsu(1, &["10.0.9.0/24"; 700])));
    assert_eq!(router.receive(&huge("10.0.9.1")), Ok(()));
    assert_eq!(router.receive(&huge("10.0.9.2")), Err("database_limit"));
}

#[test]
fn redistribution_beyond_the_limit_is_cut_short_with_a_warning() {
    let mut router = beside_stock();
    router.export(networks(20_000));
    router.wait(MOMENT);
    assert_eq!(router.core.database(router.now).len(), 101);
    assert!(crate::log::take().contains("advertises only 9900 of 20002 networks"));
}

#[test]
fn a_neighbour_that_keeps_changing_its_session_cannot_raise_the_hello_rate() {
    let mut router = beside_stock();
    for session in 0..1000 {
        router.hello(A, hopline_hello(session, 15 * SECOND)).unwrap();
        router.wait(MS);
    }
    let hellos = router.take_hellos().len();
    assert!(hellos <= 25, "{hellos} hellos in a second");
}
