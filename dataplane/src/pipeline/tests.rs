use std::collections::HashSet;
use std::net::Ipv4Addr;

use hopline_fib::TrieWriter;
use hopline_shm::{NextHop, Path};
use hopline_wire::{Mac, ethernet, ipv4, udp};
use proptest::prelude::*;

use super::*;
use crate::rig::{self, Rig};

const SOURCE: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 11);

/// A router on which 10.N.0.0/16 leads to the Nth of `next_hops`, from 1.
struct Router(Snapshot, Pipeline);

impl Router {
    fn new(next_hops: &[NextHop]) -> Router {
        let mut writer = TrieWriter::new();
        (1..=next_hops.len() as u16)
            .for_each(|n| writer.insert(format!("10.{n}.0.0/16").parse().unwrap(), NextHopId(n)));
        let mut snapshot = rig::snapshot(writer.commit(), true);
        (1..)
            .zip(next_hops)
            .for_each(|(n, next_hop)| snapshot.set_next_hop(NextHopId(n), next_hop.clone()));
        Router(snapshot, Pipeline::new())
    }

    fn decide(&mut self, packet: &[u8]) -> (Verdict, Vec<u8>) {
        let mut frame = frame_of(packet);
        (self.1.run(&self.0, PortId(0), &mut [&mut frame])[0], frame)
    }
}

fn frame_of(packet: &[u8]) -> Vec<u8> {
    let (destination, source) = (Rig::MAC, Mac([2; 6]));
    ethernet::Header { destination, source, ether_type: ethernet::IPV4 }.emit(packet)
}

fn path(port: u16, neighbor: u8) -> Path {
    Path { port: PortId(port), mac: Some(Mac([2, 9, 9, 9, 9, neighbor])) }
}

fn to(network: u8) -> ipv4::Header {
    ipv4::Header::new(SOURCE, Ipv4Addr::new(10, network, 0, 1), ipv4::UDP)
}

fn datagram(source_port: u16, len: usize) -> Vec<u8> {
    let header = ipv4::Header { identification: source_port, ..to(1) };
    header.emit(
        &udp::Datagram { source_port, destination_port: 9, payload: &vec![0; len] }.emit(&header),
    )
}

#[test]
fn a_forwarded_frame_has_new_macs_one_ttl_less_and_no_padding() {
    let padded = [to(1).emit(b"data"), vec![0xee; 22]].concat();
    let (verdict, frame) = Router::new(&[NextHop::One(path(1, 7))]).decide(&padded);
    assert_eq!(verdict, Verdict::Forward { port: PortId(1), len: 38, turned_back: false });
    assert_eq!(frame[..12], [2, 9, 9, 9, 9, 7, 2, 0, 0, 0, 0, 1]);
    assert_eq!(frame[14..38], ipv4::Header { ttl: 63, ..to(1) }.emit(b"data"));
}

#[test]
fn each_exception_has_its_reason() {
    let unresolved = NextHop::One(Path { port: PortId(1), mac: None });
    let [ordinary, back, gone] = [1, 0, 300].map(|port| NextHop::One(path(port, 1)));
    let mut router =
        Router::new(&[ordinary, NextHop::Local, NextHop::Blackhole, unresolved, gone, back]);
    let expiring = |network| ipv4::Header { ttl: 1, ..to(network) }.emit(&[]);
    for (packet, expected) in [
        (expiring(1), Verdict::punt(PuntReason::TtlExpired)),
        (expiring(2), Verdict::punt(PuntReason::Local)),
        (to(1).emit_with_options(&[1], &[]), Verdict::punt(PuntReason::Options)),
        (to(1).emit(&[0; 1481]), Verdict::punt(PuntReason::TooBig)),
        (to(3).emit(&[]), Verdict::Drop(DropReason::Blackhole)),
        (to(4).emit(&[]), Verdict::punt(PuntReason::Unresolved)),
        (to(5).emit(&[]), Verdict::Drop(DropReason::PortDown)),
        (to(6).emit(&[]), Verdict::Forward { port: PortId(0), len: 34, turned_back: true }),
        (to(99).emit(&[]), Verdict::punt(PuntReason::NoRoute)),
        (
            ipv4::Header { source: Ipv4Addr::LOCALHOST, ..to(1) }.emit(&[]),
            Verdict::Drop(DropReason::MartianSource),
        ),
    ] {
        assert_eq!(router.decide(&packet).0, expected);
    }
}

#[test]
fn flows_spread_over_equal_paths_and_keep_their_fragments() {
    let mut router = Router::new(&[NextHop::Many([path(1, 1), path(1, 2), path(1, 3)].into())]);
    let mut used = HashSet::new();
    for source_port in 1000..1100 {
        let neighbor = router.decide(&datagram(source_port, 10)).1[5];
        used.insert(neighbor);
        for piece in
            ipv4::fragment(&ipv4::Packet::parse(&datagram(source_port, 4000)).unwrap(), 1500)
        {
            assert_eq!(router.decide(&piece).1[5], neighbor);
        }
    }
    assert_eq!(used.len(), 3);
}

#[test]
fn a_damaged_packet_is_forwarded_only_with_a_sound_header() {
    let router = std::cell::RefCell::new(Router::new(&[NextHop::One(path(1, 1))]));
    let config =
        ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() };
    proptest!(config, |(at in 0usize..28, byte: u8, len in 0usize..60)| {
        let mut packet = datagram(1000, 10);
        packet[at] = byte;
        packet.resize(len, 0);
        let sound = ipv4::Packet::parse(&packet).is_ok();
        let (verdict, frame) = router.borrow_mut().decide(&packet);
        prop_assert_eq!(matches!(verdict, Verdict::Forward { .. }), sound);
        prop_assert_eq!(ipv4::Packet::parse(&frame[14..]).is_ok(), sound);
    });
}

#[test]
fn the_short_way_decides_and_rewrites_as_the_long_way() {
    let unresolved = NextHop::One(Path { port: PortId(1), mac: None });
    let [ordinary, back, gone] = [1, 0, 300].map(|port| NextHop::One(path(port, 1)));
    let Router(snapshot, mut pipeline) = Router::new(&[ordinary, back, gone, unresolved]);
    let (mut random, mut forwarded) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..100_000 {
        let size = if random.bool() { random.usize(..9) } else { random.usize(1476..1484) };
        let mut frame =
            frame_of(&ipv4::Header { protocol: 253, ..to(random.u8(1..6)) }.emit(&vec![0; size]));
        let bytes = [0, 1, 2, 19, 0x44, 0x46, 127, 223, 224, random.u8(..)];
        frame[random.usize(..34)] = random.choice(bytes).unwrap();
        if random.u8(..4) > 0 && frame[14] == 0x45 {
            ipv4::set_checksum(&mut frame[14..]);
        }
        frame.resize(frame.len() + random.usize(..8) - 1, 0);

        let mut copy = frame.clone();
        let verdict = pipeline.run(&snapshot, PortId(0), &mut [&mut frame])[0];
        check::finish_checksum(&mut copy);
        pipeline.decide(0, &snapshot, PortId(0), &mut copy);
        assert_eq!((verdict, frame), (pipeline.verdicts[0], copy));
        forwarded += usize::from(matches!(verdict, Verdict::Forward { turned_back: false, .. }));
    }
    assert!(forwarded > 5000, "{forwarded}");
}
