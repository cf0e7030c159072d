//! What the shortcut forwards, and what it leaves to a worker.

use std::collections::HashSet;

use hopline_harness::require_root;
use hopline_shm::{Direction, Filter, Outcome};
use hopline_wire::checksum;

use super::*;

const FAR: [u8; 4] = [10, 5, 0, 1];

fn router() -> Fixture {
    Fixture::with_routes(&[
        ("0.0.0.0/0", NextHop::One(path(1, 1))),
        ("10.0.0.1/32", NextHop::Local),
        ("10.6.0.0/16", NextHop::One(Path { port: PortId(1), mac: None })),
        ("10.7.0.0/16", NextHop::Blackhole),
        ("10.8.0.0/16", NextHop::One(path(0, 2))),
        ("10.9.0.0/16", NextHop::Many([path(1, 1), path(1, 2), path(1, 3)].into())),
    ])
}

fn forwarded(packet: &[u8]) -> Vec<u8> {
    let (destination, source) = (neighbor(1), port(1).mac);
    let packet = patched(packet.to_vec(), 8, &[packet[8] - 1]);
    ethernet::Header { destination, source, ether_type: ethernet::IPV4 }.emit(&packet)
}

#[test]
fn it_rewrites_the_macs_and_the_ttl_cuts_the_padding_and_counts() {
    require_root!();
    let (mut fixture, packet) = (router(), datagram(header(FAR), 9, 2));
    let padded = frame(&[&packet[..], &[0xee; 16]].concat());
    assert_eq!(fixture.taker(&padded), Taker::Shortcut(forwarded(&packet)));
    let counters = fixture.counters();
    let [(rx, _), (_, tx)] = [0, 1].map(|id| port_traffic(&counters, PortId(id)));
    assert_eq!([counters[SHORTCUT], rx.packets, rx.bytes, tx.packets, tx.bytes], [1, 1, 60, 1, 44]);
}

#[test]
fn the_header_checksum_is_right_whatever_it_was() {
    require_root!();
    let fixture = router();
    for identification in 0..=u16::MAX {
        let packet = ipv4::Header { identification, ..header(FAR) }.emit(&[]);
        assert_eq!(fixture.run(&frame(&packet)), (XDP_REDIRECT, forwarded(&packet)));
    }
}

#[test]
fn it_leaves_every_exception_to_a_worker_untouched() {
    require_root!();
    let (mut fixture, sound) = (router(), datagram(header(FAR), 9, 20));
    let pseudo = checksum::pseudo_header(SOURCE, FAR.into(), ipv4::UDP, 28).to_be_bytes();
    let to = |destination: [u8; 4]| datagram(header(destination), 9, 20);
    for (why, packet) in [
        ("options", header(FAR).emit_with_options(&[1], &[])),
        ("expiring", patched(sound.clone(), 8, &[1])),
        ("too large", header(FAR).emit(&[0; 1481])),
        ("unresolved", to([10, 6, 0, 1])),
        ("blackhole", to([10, 7, 0, 1])),
        ("owed a redirect", to([10, 8, 0, 1])),
        ("a fragment among paths", patched(to([10, 9, 0, 1]), 6, &[0x20])),
        ("unfinished", patched(sound.clone(), 26, &pseudo)),
        ("version", patched(sound.clone(), 0, &[0x65])),
        ("total length", patched(sound.clone(), 2, &[0, 19])),
        ("truncated", sound[..sound.len() - 1].to_vec()),
        ("checksum", [&sound[..10], &[!sound[10]], &sound[11..]].concat()),
        ("martian source", patched(sound.clone(), 12, &[127])),
        ("martian destination", to([240, 0, 0, 1])),
    ] {
        assert_eq!(fixture.taker(&frame(&packet)), Taker::Worker, "{why}");
    }
    assert_eq!(fixture.taker(&frame(&to(OWN.octets()))), Taker::Linux);
}

#[test]
fn it_is_taken_only_while_it_is_on_and_the_way_out_can_take_it() {
    require_root!();
    let (mut fixture, frame) = (router(), frame(&datagram(header(FAR), 9, 20)));
    fixture.state.set_port(&port(1), false);
    assert_eq!(fixture.taker(&frame), Taker::Worker);
    fixture.state.clear_port(PortId(1));
    assert_eq!(fixture.taker(&frame), Taker::Worker);
    fixture.state.set_port(&port(1), true);
    assert!(matches!(fixture.taker(&frame), Taker::Shortcut(_)));
    fixture.configure(|setup| setup.shortcut = false);
    assert_eq!(fixture.taker(&frame), Taker::Worker);
}

#[test]
fn flows_spread_over_equal_paths_and_each_keeps_to_one() {
    require_root!();
    let fixture = router();
    let way = |port, size| fixture.run(&frame(&datagram(header([10, 9, 0, 1]), port, size))).1[5];
    assert!((0..50).all(|port| way(port, 1) == way(port, 300)));
    assert_eq!((0..50).map(|port| way(port, 1)).collect::<HashSet<_>>(), [1, 2, 3].into());
}

#[test]
fn a_tap_sees_a_frame_arrive_and_leave() {
    require_root!();
    let (mut fixture, packet) = (router(), datagram(header(FAR), 9, 20));
    fixture.run(&frame(&packet));
    fixture.configure(|setup| setup.taps.push(Filter::default()));
    fixture.run(&frame(&packet));
    let mut seen = Vec::new();
    while fixture
        .events
        .next_sighting(|at, copy| seen.push((at.port.0, at.direction, copy.to_vec())))
    {}
    let outcome = Outcome::Forwarded { port: PortId(1), mac: neighbor(1), shortcut: true };
    let arrival = (0, Direction::In(outcome), frame(&packet));
    assert_eq!(seen, [arrival, (1, Direction::Out, forwarded(&packet))]);
}

#[test]
fn nobody_forwards_a_packet_that_claims_to_be_from_the_router() {
    require_root!();
    let mut fixture = router();
    for source in [OWN, BROADCAST] {
        let packet = ipv4::Header { source, ..header(FAR) }.emit(&[]);
        assert_eq!(fixture.taker(&frame(&packet)), Taker::Nobody);
    }
    assert_eq!(fixture.counters()[OWN_SOURCE], 2);
}

#[test]
fn a_right_checksum_that_looks_unfinished_takes_the_shortcut() {
    require_root!();
    let mut fixture = router();
    for size in [2, 3, 248, 249, 1472] {
        let mut packet = datagram(header(FAR), 9, size);
        let pseudo = checksum::pseudo_header(SOURCE, FAR.into(), ipv4::UDP, 8 + size as u16);
        packet[26..30].copy_from_slice(&[pseudo.to_be_bytes(), [0, 0]].concat());
        assert_eq!(fixture.taker(&frame(&packet)), Taker::Worker);
        let missing = !checksum::add(pseudo, checksum::sum(&packet[20..]));
        packet[28..30].copy_from_slice(&missing.to_be_bytes());
        assert_eq!(fixture.taker(&frame(&packet)), Taker::Shortcut(forwarded(&packet)));
    }
}
