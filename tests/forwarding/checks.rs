//! Which packets a router forwards and which it drops in silence (RFC 1812).

use hopline_harness::{Mode, in_both_modes, wait_until};
use hopline_wire::{Mac, icmp};

use crate::craft::{Craft, Damage, RESERVED_FLAG};
use crate::crossing::Host::{H1, H2, H3};
use crate::crossing::{BLACKHOLED, Crossing};

in_both_modes!(
    a_sound_packet_changes_only_in_its_ttl_and_macs,
    a_bad_header_is_dropped,
    broadcasts_and_frames_for_others_are_not_forwarded,
    martians_are_dropped,
    a_port_that_goes_down_takes_its_routes_along,
);

/// 4.2.2.3, 5.2.2 and 5.3.1.
fn a_sound_packet_changes_only_in_its_ttl_and_macs(mode: Mode) {
    let crossing = Crossing::new(mode);
    let mut every_bit = Craft { fragment: RESERVED_FLAG, ..Craft::to(H2) };
    every_bit.header.tos = 0xff;
    crossing.assert_fast(&every_bit, H2);
    crossing.assert_fast(&Craft::to(H3.held(77)).ttl(2), H3);
    crossing.assert_fast(&Craft { size: 1472, ..Craft::to(H2).ttl(255) }, H2);
    crossing.assert_fast(&Craft { size: 0, padding: 18, ..Craft::to(H2) }, H2);
    // Padding does not count against the MTU either.
    crossing.assert_fast(&Craft { size: 972, padding: 400, ..Craft::to(H3) }, H3);
}

/// 5.2.2 and 4.3.2.7: not even an expiring TTL earns such a packet an error.
fn a_bad_header_is_dropped(mode: Mode) {
    let crossing = Crossing::new(mode);
    for (damage, reason) in [
        (Damage::Version, "bad_header"),
        (Damage::HeaderLength, "bad_header"),
        (Damage::TotalLength, "bad_header"),
        (Damage::Checksum, "bad_checksum"),
        (Damage::Truncated, "truncated"),
        (Damage::Runt, "truncated"),
    ] {
        for ttl in [64, 1] {
            let craft = Craft { damage: Some(damage), ..Craft::to(H2).ttl(ttl) };
            crossing.assert_dropped(&craft, reason);
        }
    }
}

/// 5.3.4, 5.3.5 and RFC 2644.
fn broadcasts_and_frames_for_others_are_not_forwarded(mode: Mode) {
    let crossing = Crossing::new(mode);
    let framed = |mac| Craft { mac, ..Craft::to(H2) };
    crossing.assert_dropped(&framed(Mac::BROADCAST), "link_broadcast");
    crossing.assert_dropped(&framed(Mac([1, 0, 0x5e, 0, 0, 99])), "link_broadcast");
    crossing.assert_dropped(&framed(Mac([2, 9, 9, 9, 9, 9])), "other_host");
    crossing.assert_dropped(&framed(H2.router_mac()), "other_host");
    crossing.assert_dropped(&Craft::to(H2.link(255)), "directed_broadcast");
    crossing.assert_dropped(&Craft::to(BLACKHOLED), "blackhole");

    crossing.router().cli("route add 0.0.0.0/0 via 10.0.2.2");
    for mac in [Mac::BROADCAST, H1.router_mac()] {
        assert_eq!(crossing.send(&Craft { mac, ..Craft::to([255; 4]) }), []);
        assert_eq!(crossing.send(&Craft { mac, ..Craft::to([239, 1, 2, 3]) }), []);
    }
}

/// 5.3.7, with a default route that would otherwise take them.
fn martians_are_dropped(mode: Mode) {
    let crossing = Crossing::new(mode);
    crossing.router().cli("route add 0.0.0.0/0 via 10.0.2.2");
    for source in [[0; 4], [0, 1, 2, 3], [127, 0, 0, 1], [224, 0, 0, 1], [240, 0, 0, 1], [255; 4]] {
        crossing.assert_dropped(&Craft::to(H2).from(source), "martian_source");
    }
    for source in [H1.link(1), H2.link(1), H2.link(255)] {
        crossing.assert_dropped(&Craft::to(H2).from(source), "martian_source");
    }
    for destination in [[0; 4], [0, 1, 2, 3], [127, 0, 0, 1], [240, 0, 0, 1]] {
        crossing.assert_dropped(&Craft::to(destination), "martian_destination");
    }
}

/// 5.3.12.3.
fn a_port_that_goes_down_takes_its_routes_along(mode: Mode) {
    let crossing = Crossing::new(mode);
    let router = crossing.router();
    router.cli("route add 10.2.5.0/24 via 10.0.3.2");
    router.cli("route add 10.3.5.0/24 via 10.0.3.2");
    let diverted = Craft::to(H2.held(0x0501));
    crossing.assert_forwarded(&diverted, H3);

    let h3 = crossing.bed.node("h3");
    h3.ip("link set h3-eth0 down").unwrap();
    wait_until("the static route is withdrawn", || router.gateways("10.2.5.0/24").is_empty());
    wait_until("the connected route is withdrawn", || router.route("10.0.3.0/24").is_none());
    crossing.tap(H1).send(&diverted.frame()).unwrap();
    crossing.await_frame(H2, |seen| seen.frame == diverted.forwarded_to(H2));
    crossing.tap(H1).send(&Craft::to(H3).frame()).unwrap();
    crossing.await_frame(H1, |seen| (seen.icmp().kind, seen.icmp().code) == (icmp::UNREACHABLE, 0));

    h3.ip("link set h3-eth0 up").unwrap();
    wait_until("the static route returns", || !router.gateways("10.2.5.0/24").is_empty());
    crossing.exchange(&[]);
    crossing.assert_forwarded(&diverted, H3);
}
