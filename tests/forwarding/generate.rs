//! Random frames for a [`Crossing`](crate::crossing::Crossing): mostly sound, often with one
//! oddity, sometimes with several.

use std::net::Ipv4Addr;

use fastrand::Rng;
use hopline_wire::{Mac, icmp};

use crate::craft::*;
use crate::crossing::Host::{H1, H2, H3};
use crate::crossing::{BLACKHOLED, PROHIBITED, SMALL_MTU, UNREACHABLE, UNROUTABLE};

/// Time stamps would differ from run to run, so the only Timestamp option here is a full one.
const OPTIONS: [&[u8]; 11] = [
    &[NO_OPERATION],
    &[UNKNOWN_OPTION, 4, 1, 2],
    &[UNKNOWN_COPIED_OPTION, 6, 1, 2, 3, 4, UNKNOWN_OPTION, 2],
    &[RECORD_ROUTE, 11, 4, 0, 0, 0, 0, 0, 0, 0, 0],
    &[RECORD_ROUTE, 7, 8, 10, 1, 1, 1],
    &[TIMESTAMP, 8, 9, 0, 1, 2, 3, 4],
    &[LOOSE_SOURCE_ROUTE, 7, 4, 10, 0, 3, 2],
    &[STRICT_SOURCE_ROUTE, 7, 4, 10, 0, 3, 2],
    &[UNKNOWN_OPTION, 40, 0, 0],
    &[UNKNOWN_OPTION, 0, 0, 0],
    &[RECORD_ROUTE, 7, 6, 0, 0, 0, 0],
];

const DAMAGE: [Damage; 6] = [
    Damage::Version,
    Damage::HeaderLength,
    Damage::TotalLength,
    Damage::Checksum,
    Damage::Truncated,
    Damage::Runt,
];

pub(crate) fn crafts(seed: u64, count: u16) -> Vec<Craft> {
    let mut random = Rng::with_seed(seed);
    (1..=count).map(|number| craft(&mut random, number)).collect()
}

fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

fn craft(random: &mut Rng, number: u16) -> Craft {
    let host = pick(random, &[H1, H2, H2, H3, H3]);
    // Each has its own source, as Linux limits some errors by who gets them.
    let mut craft = Craft::to(host.held(random.u16(2..))).from(H1.held(number)).id(number);
    let port = random.u16(1024..);
    let ping = Content::Icmp { kind: icmp::ECHO_REQUEST };
    craft.content =
        pick(random, &[Content::Udp { port }, Content::Tcp { port }, ping, Content::Raw]);
    craft.size = match random.u8(..4) {
        0 => random.usize(SMALL_MTU - 48..SMALL_MTU - 16),
        1 => random.usize(8..1400),
        _ => random.usize(8..64),
    };
    craft.fragment = pick(random, &[0, DONT_FRAGMENT]);
    craft.header.tos = random.u8(..);
    craft.header.ttl = random.u8(2..);
    for _ in 0..pick(random, &[0, 1, 1, 1, 2, 3]) {
        add_oddity(random, &mut craft);
    }
    craft
}

fn add_oddity(random: &mut Rng, craft: &mut Craft) {
    let martians = [[0; 4], [0, 1, 2, 3], [127, 0, 0, 1], [240, 0, 0, 1], [255; 4], [239, 1, 2, 3]];
    let martian = Ipv4Addr::from(pick(random, &martians));
    match random.u8(..13) {
        0 => craft.header.ttl = random.u8(..3),
        1 | 2 => craft.options = pick(random, &OPTIONS).to_vec(),
        3 => {
            craft.fragment = pick(random, &[MORE_FRAGMENTS, MORE_FRAGMENTS | 9, 100, RESERVED_FLAG])
        }
        4 => craft.padding = random.usize(1..40),
        5 => craft.damage = Some(pick(random, &DAMAGE)),
        6 => {
            craft.mac =
                pick(random, &[Mac::BROADCAST, Mac([1, 0, 0x5e, 0, 0, 99]), H2.router_mac()])
        }
        7 => craft.header.source = pick(random, &[martian, martian, H2.link(255), H2.link(1)]),
        8 => craft.header.destination = pick(random, &[martian, H2.link(255)]),
        9 => {
            craft.header.destination =
                pick(random, &[UNROUTABLE, BLACKHOLED, UNREACHABLE, PROHIBITED])
        }
        10 => craft.header.destination = pick(random, &[H2, H3]).into(),
        11 => craft.content = Content::Icmp { kind: pick(random, &[0, 3, 4, 5, 11, 12, 13]) },
        _ => {
            craft.header.destination = pick(random, &[H1, H2]).link(1);
            craft.content = Content::Icmp { kind: icmp::ECHO_REQUEST };
        }
    }
}
