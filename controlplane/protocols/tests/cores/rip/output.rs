use hopline_protocols::{Interface, Protocol, SplitHorizon};
use hopline_wire::rip::ALL_ROUTERS;

use super::*;

/// 3.9.1.
#[test]
fn it_asks_for_the_table_at_start() {
    let mut router = Probe::new(Rip::new(RipConfig::default(), 1, 0), [port(1), port(2)]);
    let (time, first) = router.take_sent().remove(0);
    assert_eq!((time, first.destination, first.remote_port), (Time::ZERO, ALL_ROUTERS, PORT));
    assert_eq!(first.payload, packet(Command::Request, &[Entry::WHOLE_TABLE]).emit());
}

#[test]
fn a_new_link_is_sent_the_table_again_in_case_its_first_packets_were_lost() {
    let mut router = router(RipConfig::default());
    router.up(port(3));
    router.offer("10.0.3.2", 16);
    router.wait(100 * MS);
    router.take_sent();
    router.wait(SECOND);
    assert!(router.take_packets(3, Command::Response)[0].1.contains(&entry("10.0.1.0/24", 1)));
}

/// 3.4.3 and 3.9.1.
#[test]
fn split_horizon_applies_to_the_whole_table_and_not_to_single_questions() {
    for (split_horizon, backward) in [
        (SplitHorizon::Off, Some(2)),
        (SplitHorizon::Simple, None),
        (SplitHorizon::PoisonedReverse, Some(16)),
    ] {
        let mut router = router(RipConfig { split_horizon, ..RipConfig::default() });
        router.offer(A, 1);
        assert_eq!((router.tells(A), router.tells(B)), (backward, Some(2)));
        let answer = router.ask(A, &[entry(TARGET, 0), entry("20.0.0.0/8", 0)]);
        assert_eq!(answer, [entry(TARGET, 2), entry("20.0.0.0/8", 16)]);
    }
}

/// 3.4.3.
#[test]
fn split_horizon_holds_with_two_addresses_on_a_port() {
    let mut router = router(RipConfig::default());
    router.up(Interface { addresses: vec![net("10.0.1.1/24"), net("10.7.1.1/24")], ..port(1) });
    router.offer(A, 1);
    router.wait(40 * SECOND);
    let mut sources = Vec::new();
    for (_, sent) in router.take_sent().into_iter().filter(|(_, sent)| sent.port.0 == 1) {
        let entries = Packet::parse(&sent.payload).unwrap().entries;
        assert!(!entries.contains(&entry(TARGET, 2)));
        sources.extend(entries.contains(&entry(TARGET, 16)).then_some(sent.source));
    }
    assert!(sources.contains(&ip("10.0.1.1")) && sources.contains(&ip("10.7.1.1")));
}

/// 3.10.1.
#[test]
fn triggered_updates_carry_only_changes_and_are_one_to_five_seconds_apart() {
    let mut router = router(RipConfig::default());
    let start = router.now;
    for step in 0..150 {
        router.offer(A, 1 + step % 13);
        router.wait(100 * MS);
    }
    let updates = router.take_packets(2, Command::Response);
    assert!(updates.len() > 3 && updates[0].0 < start + 100 * MS);
    for [(earlier, _), (later, entries)] in updates.array_windows() {
        assert!((SECOND..=5 * SECOND).contains(&(*later - *earlier)));
        assert!(matches!(entries[..], [only] if only.address == net(TARGET).addr()));
    }
}

/// 3.10.2.
#[test]
fn a_packet_holds_twenty_five_entries() {
    let mut router = router(RipConfig::default());
    router.export(networks(60));
    router.wait(SECOND);
    let updates = router.take_packets(1, Command::Response);
    assert_eq!(updates.iter().map(|(_, entries)| entries.len()).collect::<Vec<_>>(), [25, 25, 10]);
}

#[test]
fn the_default_route_and_exports_are_advertised_while_they_are_asked_for() {
    let mut router = router(RipConfig { default_route: true, ..RipConfig::default() });
    router.export([net(TARGET)]);
    let both = [entry("0.0.0.0/0", 0), entry(TARGET, 0)];
    assert_eq!(router.ask(A, &both), [entry("0.0.0.0/0", 1), entry(TARGET, 1)]);
    router.tell(|core, now| core.reconfigure(now, RipConfig::default()));
    router.export([]);
    assert_eq!(router.ask(A, &both), [entry("0.0.0.0/0", 16), entry(TARGET, 16)]);
}

#[test]
fn a_remembered_offer_takes_over_at_once() {
    let mut router = router(RipConfig::default());
    router.offer(A, 2);
    router.offer(B, 3);
    router.down(1);
    assert_eq!(router.route(TARGET), "4 via 10.0.2.2");
}

#[test]
fn an_offer_that_may_be_a_loop_is_asked_for_again_after_the_poison() {
    let mut router = router(RipConfig::default());
    router.offer(A, 2);
    router.offer(B, 4);
    router.wait(3 * SECOND);
    router.take_sent();
    router.down(1);
    router.wait(20 * MS);
    assert_eq!(router.route(TARGET), "none");
    let sent = router.take_sent();
    let [poison, request] = [0, 1].map(|index| Packet::parse(&sent[index].1.payload).unwrap());
    assert!(poison.entries.contains(&entry(TARGET, 16)));
    assert_eq!(request, packet(Command::Request, &[Entry::WHOLE_TABLE]));
}

#[test]
fn a_router_that_stops_withdraws_everything() {
    let mut router = router(RipConfig::default());
    router.offer(A, 1);
    router.tell(|core, now| core.handle_shutdown(now));
    let (_, entries) = router.take_packets(2, Command::Response).remove(0);
    assert_eq!(entries, [entry("10.0.1.0/24", 16), entry(TARGET, 16)]);
}
