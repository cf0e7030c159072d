//! Packets larger than a link (RFC 1812, 4.2.2.7, 4.2.2.8, 5.2.6 and 5.2.7.1).

use hopline_harness::{Mode, in_both_modes};
use hopline_wire::icmp::{self, ECHO_REPLY, UNREACHABLE};
use hopline_wire::ipv4;

use crate::craft::*;
use crate::crossing::Host::{H1, H2, H3};
use crate::crossing::{Crossing, SMALL_MTU, Seen};

in_both_modes!(
    a_large_packet_is_cut_to_fit,
    a_packet_that_may_not_be_cut_is_told_the_mtu,
    fragments_in_transit_are_not_reassembled,
    fragments_for_the_router_are_reassembled,
);

/// The payload of fragments that arrived in order.
fn joined(pieces: &[Seen]) -> Vec<u8> {
    let mut payload = Vec::new();
    for (number, piece) in pieces.iter().map(Seen::packet).enumerate() {
        assert_eq!(piece.fragment_offset(), payload.len());
        assert_eq!(piece.more_fragments(), number + 1 < pieces.len());
        payload.extend(piece.payload());
    }
    payload
}

fn a_large_packet_is_cut_to_fit(mode: Mode) {
    let crossing = Crossing::new(mode);
    crossing.assert_fast(&Craft { size: SMALL_MTU - 28, ..Craft::to(H3) }, H3);
    let options = vec![UNKNOWN_OPTION, 4, 1, 1, UNKNOWN_COPIED_OPTION, 4, 2, 2];
    for craft in [
        Craft { size: SMALL_MTU - 27, ..Craft::to(H3) },
        Craft { size: 1400, options: options.clone(), ..Craft::to(H3) },
    ] {
        let pieces = crossing.send(&craft);
        assert_eq!(pieces.len(), 2);
        for piece in &pieces {
            assert_eq!((piece.host, piece.packet().ttl()), (H3, 63));
            assert!(piece.packet().bytes().len() <= SMALL_MTU);
        }
        assert_eq!(joined(&pieces), ipv4::Packet::parse(&craft.packet()).unwrap().payload());
        assert_eq!(pieces[0].packet().options(), craft.options);
        assert_eq!(pieces[1].packet().options(), craft.options.get(4..).unwrap_or_default());
    }
}

fn a_packet_that_may_not_be_cut_is_told_the_mtu(mode: Mode) {
    let craft = Craft { size: SMALL_MTU - 27, fragment: DONT_FRAGMENT, ..Craft::to(H3) };
    let argument = Crossing::new(mode).assert_refused(&craft, UNREACHABLE, 4);
    assert_eq!(u32::from_be_bytes(argument) as usize, SMALL_MTU);
}

fn fragments_in_transit_are_not_reassembled(mode: Mode) {
    let crossing = Crossing::new(mode);
    crossing.assert_fast(&Craft { fragment: MORE_FRAGMENTS, ..Craft::to(H2) }, H2);
    crossing.assert_fast(&Craft { fragment: 5, ..Craft::to(H2) }, H2);
}

fn fragments_for_the_router_are_reassembled(mode: Mode) {
    let crossing = Crossing::new(mode);
    let request = Craft { size: 4000, ..Craft::ping(H2.link(1)) }.packet();
    let pieces = ipv4::fragment(&ipv4::Packet::parse(&request).unwrap(), 1500);
    let backwards: Vec<_> =
        pieces.iter().rev().map(|piece| frame_from_h1(H1.router_mac(), piece)).collect();
    backwards.iter().for_each(|frame| crossing.tap(H1).send(frame).unwrap());

    // Later fragments take a lane of their own, which markers may overtake.
    let reply = joined(&[(); 3].map(|()| crossing.await_frame(H1, |_| true)));
    assert_eq!(icmp::Message::parse(&reply).map(|message| message.kind), Some(ECHO_REPLY));
    assert_eq!(reply[4..], request[ipv4::HEADER_LEN + 4..]);
}
