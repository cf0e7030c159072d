//! Which frames go to a worker, to Linux and down the express lane.

use hopline_harness::require_root;
use hopline_wire::{arp, icmp};

use super::*;

const MOSPF_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
const RIP_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 9);

fn of(protocol: u8, destination: Ipv4Addr, payload: &[u8]) -> Vec<u8> {
    ipv4::Header { protocol, ..header(destination) }.emit(payload)
}

fn to_group(group: Ipv4Addr, packet: &[u8]) -> Vec<u8> {
    frame_to(Mac::for_group(group), ethernet::IPV4, packet)
}

fn arp(operation: arp::Operation, target: Ipv4Addr) -> Vec<u8> {
    let (sender_mac, target_mac) = (Mac([2; 6]), Mac::default());
    let packet = arp::Packet { operation, sender_mac, sender: SOURCE, target_mac, target };
    frame_to(Mac::BROADCAST, ethernet::ARP, &packet.emit())
}

#[test]
fn transit_pings_and_broken_packets_go_to_a_worker() {
    require_root!();
    let (mut fixture, transit) = (Fixture::new(), datagram(header([10, 5, 0, 1]), 520, 8));
    for frame in [
        frame(&transit),
        frame(&transit[..10]),
        frame_to(neighbor(1), ethernet::IPV4, &transit),
        frame_to(Mac::BROADCAST, ethernet::IPV4, &transit),
        frame(&datagram(header(BROADCAST), 9, 8)),
        frame(&of(ipv4::MOSPF, [10, 5, 0, 1].into(), &[0; 24])),
        frame(&of(ipv4::ICMP, OWN, &[icmp::ECHO_REQUEST, 0, 0, 0, 0, 0, 0, 0])),
    ] {
        assert_eq!(fixture.taker(&frame), Taker::Worker, "{frame:02x?}");
    }
}

#[test]
fn linux_gets_other_protocols_and_the_routers_own_connections() {
    require_root!();
    let mut fixture = Fixture::new();
    let frames = [
        frame_to(port(0).mac, 0x86dd, &[0x60; 40]),
        frame_to(port(0).mac, 0x8100, &[&[0, 5, 8, 0], &header(OWN).emit(&[])[..]].concat()),
        frame(&of(ipv4::TCP, OWN, &[0; 20])),
        frame(&datagram(header(OWN), 53, 8)),
        frame(&of(ipv4::ICMP, OWN, &[icmp::ECHO_REPLY; 8])),
        to_group(MOSPF_GROUP, &of(89, MOSPF_GROUP, &[0; 24])),
        frame_to(Mac::BROADCAST, ethernet::IPV4, &datagram(header([255; 4]), 67, 8)),
    ];
    for frame in &frames {
        assert_eq!(fixture.taker(frame), Taker::Linux, "{frame:02x?}");
    }
    assert_eq!(fixture.counters()[TO_LINUX], frames.len() as u64);
}

#[test]
fn a_routing_protocol_takes_the_express_lane_only_while_hopline_runs_it() {
    require_root!();
    let mut fixture = Fixture::new();
    let frames = [
        to_group(MOSPF_GROUP, &of(ipv4::MOSPF, MOSPF_GROUP, &[1; 32])),
        frame(&of(ipv4::MOSPF, OWN, &[2; 8900])),
        to_group(RIP_GROUP, &datagram(header(RIP_GROUP), 520, 24)),
        frame(&datagram(header(OWN), 520, 24)),
    ];
    for frame in &frames {
        assert_eq!(fixture.taker(frame), Taker::Express(PuntReason::Routing));
    }
    fixture.configure(|setup| (setup.mospf, setup.rip) = (false, false));
    for frame in &frames {
        assert_eq!(fixture.taker(frame), Taker::Linux);
    }
}

#[test]
fn linux_sees_all_arp_but_the_requests_that_hopline_answers() {
    require_root!();
    let (mut fixture, reason) = (Fixture::new(), PuntReason::Arp);
    assert_eq!(fixture.taker(&arp(arp::Operation::Request, OWN)), Taker::Express(reason));
    for frame in [arp(arp::Operation::Reply, OWN), arp(arp::Operation::Request, SOURCE)] {
        assert_eq!(fixture.taker(&frame), Taker::ExpressAndLinux(reason));
    }
}

#[test]
fn a_storm_of_arp_is_policed_and_leaves_room_for_hellos() {
    require_root!();
    let (mut fixture, request) = (Fixture::new(), arp(arp::Operation::Request, OWN));
    let storm = ProgramInput { data_in: Some(&request), repeat: 100_000, ..Default::default() };
    fixture.object.progs_mut().next().unwrap().test_run(storm).unwrap();
    assert!(fixture.counters()[POLICED] > 50_000);
    fixture.run(&to_group(MOSPF_GROUP, &of(ipv4::MOSPF, MOSPF_GROUP, &[1; 32])));
    let mut last = None;
    while fixture.events.next_express(|_, reason, _| last = Some(reason)) {}
    assert_eq!(last, Some(PuntReason::Routing));
}
