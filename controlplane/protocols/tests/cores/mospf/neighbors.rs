use hopline_protocols::{Interface, Protocol};
use hopline_wire::mospf::ALL_ROUTERS;

use super::*;

fn fast() -> MospfConfig {
    MospfConfig { fast_hello: Some(50 * MS), ..MospfConfig::default() }
}

#[test]
fn hellos_start_at_once_and_settle_at_five_seconds() {
    let mut router = router(MospfConfig::default());
    let first = router.take_sent();
    let sent: Vec<_> = first.iter().map(|(_, sent)| (sent.source, sent.destination)).collect();
    assert_eq!(sent, [(ip("10.0.1.1"), ALL_ROUTERS), (ip("10.0.2.1"), ALL_ROUTERS)]);
    router.wait(10 * SECOND);
    router.take_sent();
    router.wait(30 * SECOND);
    let hellos = router.take_hellos();
    assert_eq!(hellos.len(), 6);
    assert!(hellos.array_windows().all(|[a, b]| b.0 - a.0 == 5 * SECOND));
}

#[test]
fn a_new_neighbour_gets_a_hello_at_once_and_then_the_database() {
    let mut router = beside_stock();
    router.lsu(A, FAR, stock_lsu(0, &["10.0.9.0/24"]));
    router.wait(7 * SECOND);
    router.take_sent();
    let start = router.now;
    router.hello("10.0.2.3", stock_hello()).unwrap();
    router.wait(MOMENT);
    let sent = router.take_packets();
    assert!(matches!(sent[0], (time, _, Packet { body: Body::Hello(_), .. }) if time == start));
    let to_it = sent.iter().filter(|(_, sent, _)| sent.destination == ip("10.0.2.3"));
    assert_eq!(to_it.map(|sent| sent.2.router_id).collect::<Vec<_>>(), [id(US), id(FAR)]);
}

#[test]
fn a_neighbour_is_dead_after_three_intervals() {
    let mut router = beside_stock();
    router.wait(15 * SECOND - MOMENT - MS);
    assert_eq!(router.core.neighbors().len(), 2);
    router.wait(MS);
    assert_eq!(router.core.neighbors(), []);
}

#[test]
fn a_hello_must_match_the_subnet_and_the_mask() {
    let mut router = router(MospfConfig::default());
    let wide = Hello { mask: ip("255.255.0.0"), ..stock_hello() };
    assert_eq!(router.hello(A, wide), Err("wrong_mask"));
    assert_eq!(router.hello("10.9.1.2", stock_hello()), Err("wrong_subnet"));
    assert_eq!(router.hello("10.0.1.255", stock_hello()), Err("wrong_subnet"));
    assert_eq!(router.core.neighbors(), []);
    assert!(crate::log::take().contains("port=eth1 from=10.0.1.2 reason=wrong_mask"));
}

#[test]
fn fast_hellos_keep_the_standard_interval_field_and_twenty_a_second() {
    let config = MospfConfig { fast_hello: Some(10 * MS), ..MospfConfig::default() };
    let mut router = beside(config, hopline_hello(1, 15 * SECOND));
    router.wait(SECOND);
    let hellos = router.take_hellos();
    assert_eq!(hellos.len(), 20);
    for (_, hello) in hellos {
        assert_eq!((hello.interval_seconds, hello.extension.unwrap().hold), (5, 250 * MS));
    }
}

#[test]
fn a_stock_daemon_gets_no_fast_hellos_and_no_unknown_packets() {
    let mut router = beside(fast(), stock_hello());
    router.live(10, stock_hello());
    router.take_sent();
    router.lsu(A, A, stock_lsu(1, &["10.0.1.0/24 10.0.1.1"]));
    router.live(10, stock_hello());
    let sent = router.take_packets();
    assert_eq!(sent.iter().filter(|sent| matches!(sent.2.body, Body::Hello(_))).count(), 4);
    assert!(!sent.iter().any(|sent| matches!(sent.2.body, Body::Ack(_))));
}

#[test]
fn a_fast_neighbour_is_dropped_after_the_hold_time_that_it_named() {
    let mut router = router(MospfConfig::default());
    router.hello(A, hopline_hello(1, 250 * MS)).unwrap();
    router.wait(249 * MS);
    assert_eq!(router.core.neighbors().len(), 1);
    router.wait(MS);
    assert_eq!(router.core.neighbors(), []);
}

#[test]
fn a_goodbye_is_sent_on_shutdown_and_obeyed_at_once() {
    let mut router = beside(MospfConfig::default(), hopline_hello(1, 15 * SECOND));
    router.hello(B, hopline_hello(1, Duration::ZERO)).unwrap();
    assert_eq!(router.core.neighbors().len(), 1);
    router.take_sent();
    router.tell(|core, now| core.handle_shutdown(now));
    assert_eq!(router.take_hellos()[0].1.extension.unwrap().hold, Duration::ZERO);
}

#[test]
fn a_passive_port_is_advertised_but_sends_and_accepts_nothing() {
    let mut router = beside_stock();
    router.up(Interface { passive: true, ..port(2) });
    assert_eq!(router.hello(B, stock_hello()), Err("passive_port"));
    let lsu = packet(B, FAR, Body::Lsu(stock_lsu(1, &[])));
    assert_eq!(router.receive(&lsu), Err("passive_port"));
    router.wait(10 * SECOND);
    assert_eq!((router.core.neighbors().len(), router.sequence(FAR)), (1, None));
    let sent = router.take_packets();
    assert!(sent.iter().all(|(_, sent, _)| sent.port.0 == 1));
    let links = stock_lsu(0, &["10.0.1.0/24 10.0.1.2", "10.0.2.0/24"]).advertisements;
    assert!(
        sent.iter().any(|s| matches!(&s.2.body, Body::Lsu(lsu) if lsu.advertisements == links))
    );
}

#[test]
fn new_settings_drop_no_neighbour() {
    let mut router = beside(MospfConfig::default(), hopline_hello(1, 15 * SECOND));
    router.tell(|core, now| core.reconfigure(now, fast()));
    router.up(Interface { cost: 7, ..port(1) });
    router.wait(SECOND);
    assert_eq!(router.core.neighbors().len(), 2);
    assert!(router.take_hellos().len() >= 19);
}
