//! IP options in transit (RFC 1812, 4.2.2.6, 4.3.3.5 and 5.3.13).

use std::time::{SystemTime, UNIX_EPOCH};

use hopline_harness::{Mode, in_both_modes};
use hopline_wire::icmp::PARAMETER_PROBLEM;

use crate::craft::*;
use crate::crossing::Crossing;
use crate::crossing::Host::H2;

const DAY_MS: u64 = 86_400_000;

in_both_modes!(
    an_unknown_option_passes_unchanged,
    record_route_and_timestamp_are_updated,
    a_malformed_option_is_pointed_at,
    source_routes_are_refused,
);

fn with(options: &[u8]) -> Craft {
    Craft { options: options.to_vec(), ..Craft::to(H2) }
}

fn an_unknown_option_passes_unchanged(mode: Mode) {
    Crossing::new(mode).assert_forwarded(&with(&[NO_OPERATION, UNKNOWN_OPTION, 5, 1, 2, 3]), H2);
}

fn record_route_and_timestamp_are_updated(mode: Mode) {
    let crossing = Crossing::new(mode);
    let recorded = crossing.sole_result(&with(&[RECORD_ROUTE, 7, 4, 0, 0, 0, 0]));
    assert_eq!(recorded.frame, with(&[RECORD_ROUTE, 7, 8, 10, 0, 2, 1]).forwarded_to(H2));
    crossing.assert_forwarded(&with(&[RECORD_ROUTE, 7, 8, 9, 9, 9, 9]), H2);

    let stamped = crossing.sole_result(&with(&[TIMESTAMP, 8, 5, 0, 0, 0, 0, 0]));
    let (head, time) = stamped.packet().options().split_at(4);
    assert_eq!(head, [TIMESTAMP, 8, 9, 0]);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64;
    let age = (now - u64::from(u32::from_be_bytes(time.try_into().unwrap()))) % DAY_MS;
    assert!(age < 60_000, "the time stamp is {age} ms old");

    let overflowed = crossing.sole_result(&with(&[TIMESTAMP, 8, 9, 0, 1, 2, 3, 4]));
    assert_eq!(overflowed.frame, with(&[TIMESTAMP, 8, 9, 0x10, 1, 2, 3, 4]).forwarded_to(H2));
}

fn a_malformed_option_is_pointed_at(mode: Mode) {
    let crossing = Crossing::new(mode);
    for (options, pointer) in [
        (&[NO_OPERATION, UNKNOWN_OPTION, 9, 0][..], 21),
        (&[UNKNOWN_OPTION, 1, 0, 0], 20),
        (&[RECORD_ROUTE, 7, 3, 0, 0, 0, 0], 22),
    ] {
        let argument = crossing.assert_refused(&with(options), PARAMETER_PROBLEM, 0);
        assert_eq!(argument[0], pointer, "{options:?}");
    }
}

fn source_routes_are_refused(mode: Mode) {
    let crossing = Crossing::new(mode);
    for kind in [LOOSE_SOURCE_ROUTE, STRICT_SOURCE_ROUTE] {
        crossing.assert_dropped(&with(&[kind, 7, 4, 10, 0, 3, 2]), "source_route");
    }
}
