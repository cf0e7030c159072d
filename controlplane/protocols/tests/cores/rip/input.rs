use hopline_protocols::{Interface, Protocol};

use super::*;

/// 3.9.2.
#[test]
fn a_response_must_come_from_port_520_of_another_router_on_the_link() {
    let mut router = router(RipConfig::default());
    let from = |address| response(address, &[entry(TARGET, 1)]);
    assert_eq!(router.receive(&Datagram { remote_port: 521, ..from(A) }), Err("wrong_source_port"));
    assert_eq!(router.receive(&from("10.9.1.2")), Err("wrong_subnet"));
    router.receive(&from("10.0.1.1")).unwrap();
    assert_eq!((router.routes.len(), router.core.neighbors().len()), (0, 0));
    router.receive(&from(A)).unwrap();
    assert_eq!(router.route(TARGET), "2 via 10.0.1.2");
}

/// 3.9.2.
#[test]
fn a_bad_entry_is_skipped_and_the_rest_are_taken() {
    let mut router = router(RipConfig::default());
    let entries = [
        entry("20.0.0.0/8", 0),
        entry("21.0.0.0/8", 17),
        entry("22.0.0.0/8", u32::MAX),
        entry("127.0.0.0/8", 1),
        entry("0.1.0.0/16", 1),
        entry("224.0.0.0/4", 1),
        entry("255.255.255.255/32", 1),
        entry("23.0.0.1/8", 1),
        Entry { family: 10, ..entry("24.0.0.0/8", 1) },
        Entry { mask: ip("255.0.255.0"), ..entry("25.0.0.0/8", 1) },
        entry(TARGET, 1),
        entry("0.0.0.0/0", 1),
    ];
    router.receive(&response(A, &entries)).unwrap();
    assert!(router.routes.keys().eq(&[net("0.0.0.0/0"), net(TARGET)]));
    assert!(crate::log::take().contains("its metric is not between 1 and 16"));
}

/// 3.9.2.
#[test]
fn a_better_offer_wins_and_the_next_hop_is_believed_even_when_worse() {
    let mut router = router(RipConfig::default());
    for (from, metric, route) in [
        (A, 5, "6 via 10.0.1.2"),
        (A, 9, "10 via 10.0.1.2"),
        (B, 9, "10 via 10.0.1.2"),
        (B, 8, "9 via 10.0.2.2"),
    ] {
        router.offer(from, metric);
        assert_eq!(router.route(TARGET), route);
    }
}

/// 3.9.2.
#[test]
fn no_route_is_added_at_infinity() {
    let mut router = router(RipConfig::default());
    for metric in [15, 16] {
        router.offer(A, metric);
        assert_eq!((router.routes.len(), router.tells(B)), (0, None));
    }
    router.offer(A, 14);
    assert_eq!(router.route(TARGET), "15 via 10.0.1.2");
}

#[test]
fn a_ports_cost_is_added_and_equal_paths_are_kept_on_request() {
    let mut router = router(RipConfig { max_paths: 2, ..RipConfig::default() });
    router.offer(B, 1);
    router.up(Interface { cost: 3, ..port(2) });
    router.offer(A, 3);
    assert_eq!(router.route(TARGET), "4 via 10.0.1.2 10.0.2.2");
    assert_eq!((router.tells(A), router.tells(B)), (Some(16), Some(16)));
}

/// 4.2.
#[test]
fn a_route_keeps_its_tag() {
    let mut router = router(RipConfig::default());
    router.receive(&response(A, &[Entry { tag: 77, ..entry(TARGET, 1) }])).unwrap();
    assert!(router.ask(B, &[Entry::WHOLE_TABLE]).contains(&Entry { tag: 77, ..entry(TARGET, 2) }));
}

/// 4.4.
#[test]
fn a_next_hop_counts_only_on_the_link() {
    let mut router = router(RipConfig::default());
    for (next_hop, route) in [
        ("10.0.1.7", "2 via 10.0.1.7"),
        ("10.0.2.7", "2 via 10.0.1.2"),
        ("10.0.1.255", "2 via 10.0.1.2"),
        ("10.0.1.1", "none"),
    ] {
        let entry = Entry { next_hop: ip(next_hop), ..entry(TARGET, 1) };
        router.receive(&response(A, &[entry])).unwrap();
        assert_eq!(router.route(TARGET), route);
    }
}

/// 3.7 and 5.
#[test]
fn version_0_is_dropped_and_version_1_gets_its_masks_inferred() {
    let mut router = router(RipConfig::default());
    let bare = |address| Entry { address: ip(address), ..entry("0.0.0.0/0", 1) };
    let entries =
        [bare("10.0.9.0"), bare("172.16.0.0"), bare("172.17.0.9"), entry("20.0.0.0/8", 1)];
    let of_version = |version| {
        datagram(A, PORT, Packet { version, ..packet(Command::Response, &entries) }.emit())
    };
    assert_eq!(router.receive(&of_version(0)), Err("bad_version"));
    router.receive(&of_version(1)).unwrap();
    assert!(router.routes.keys().eq(&[TARGET, "172.16.0.0/16", "172.17.0.9/32"].map(net)));
}

#[test]
fn a_passive_port_is_advertised_but_sends_and_accepts_nothing() {
    let mut router = router(RipConfig::default());
    router.offer(B, 1);
    router.up(Interface { passive: true, ..port(2) });
    assert_eq!(router.receive(&response(B, &[entry(TARGET, 1)])), Err("passive_port"));
    let request = datagram(B, PORT, packet(Command::Request, &[Entry::WHOLE_TABLE]).emit());
    assert_eq!(router.receive(&request), Err("passive_port"));
    router.wait(100 * SECOND);
    assert_eq!(router.route(TARGET), "none");
    assert!(router.take_sent().iter().all(|(_, sent)| sent.port.0 == 1));
    assert!(router.ask(A, &[Entry::WHOLE_TABLE]).contains(&entry("10.0.2.0/24", 1)));
}

#[test]
fn routes_and_neighbours_stay_within_their_limits() {
    let mut router = router(RipConfig { max_routes: 10, max_neighbors: 2, ..Default::default() });
    router.offer(A, 5);
    let many: Vec<_> = networks(25).map(|prefix| Entry::route(prefix, 1, 0)).collect();
    router.receive(&response(B, &many)).unwrap();
    assert_eq!(router.routes.len(), 8, "the two connected networks count too");
    assert!(crate::log::take().contains("the table is at its limit"));
    assert_eq!(router.receive(&response("10.0.1.3", &many)), Err("neighbor_limit"));
    router.offer(B, 1);
    assert_eq!(router.route(TARGET), "2 via 10.0.2.2");
}

#[test]
fn a_storm_of_requests_cannot_grow_the_queue() {
    let mut router = router(RipConfig::default());
    router.export(networks(1000));
    router.wait(SECOND);
    router.take_sent();
    let request = datagram(A, PORT, packet(Command::Request, &[Entry::WHOLE_TABLE]).emit());
    let refused =
        (0..1000).filter(|_| router.receive(&request) == Err("too_many_requests")).count();
    router.wait(5 * SECOND);
    assert!(refused > 990 && router.take_sent().len() < 400);
}
