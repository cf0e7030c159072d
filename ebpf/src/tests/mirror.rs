//! The program finds in the mirror what the workers find in their trie.

use fastrand::Rng;
use hopline_fib::Trie;
use hopline_harness::require_root;
use ipnet::Ipv4Net;

use super::*;

const IDS: u16 = 300;

/// Id N leads to neighbour `first + N`.
fn next_hops(first: u16) -> NextHops<NextHop> {
    let mut next_hops = NextHops::default();
    (1..=IDS).for_each(|id| next_hops.set(NextHopId(id), NextHop::One(path(1, first + id))));
    next_hops
}

/// Compares at both edges of each prefix, inside and outside.
#[track_caller]
fn assert_mirrors(fixture: &Fixture, routes: &Trie, first: u16, prefixes: &[Ipv4Net]) {
    for prefix in prefixes {
        let (low, high) = (prefix.network().to_bits(), prefix.broadcast().to_bits());
        let edges = [low.wrapping_sub(1), low, high, high.wrapping_add(1)].map(Ipv4Addr::from);
        for address in edges.into_iter().filter(|&address| !ipv4::is_martian(address)) {
            let (action, out) = fixture.run(&frame(&header(address).emit(&[])));
            let found = (action == XDP_REDIRECT).then(|| Mac(*out.first_chunk().unwrap()));
            let id = routes.lookup(address);
            assert_eq!(found, (id != NextHopId::NONE).then(|| neighbor(first + id.0)), "{address}");
        }
    }
}

#[test]
fn it_follows_random_changes() {
    require_root!();
    let (mut fixture, mut random) = (Fixture::new(), Rng::with_seed(1));
    // Few bits vary, so that the prefixes nest.
    let mut prefix =
        |length| Ipv4Net::new_assert((10 << 24 | random.u32(..) & 0x0183_c3c7).into(), length);
    let prefixes: Vec<_> =
        (0..=32).cycle().take(200).map(|length| prefix(length).trunc()).collect();
    let mut writer = TrieWriter::new();
    fixture.mirror.replace(&writer.commit(), &next_hops(0));
    for _ in 0..60 {
        let changed: Vec<_> = (0..8).map(|_| prefixes[random.usize(..prefixes.len())]).collect();
        for &prefix in &changed {
            writer.insert(prefix, NextHopId(if random.bool() { random.u16(1..=IDS) } else { 0 }));
        }
        let routes = writer.commit();
        fixture.mirror.update(&routes, changed);
        assert_mirrors(&fixture, &routes, 0, &prefixes);
    }
}

#[test]
fn it_grows_by_segments_and_is_replaced_whole() {
    require_root!();
    let mut fixture = Fixture::new();
    let hosts = (0..SEGMENT_BLOCKS as u32 + 500).map(|n| Ipv4Addr::from(10 << 24 | n << 8 | 77));
    let prefixes: Vec<Ipv4Net> = hosts.map(Ipv4Net::from).collect();
    for (first, step) in [(0, 1), (1000, 3)] {
        let mut writer = TrieWriter::new();
        for (&prefix, id) in prefixes.iter().step_by(step).zip((1..=IDS).cycle()) {
            writer.insert(prefix, NextHopId(id));
        }
        let routes = writer.commit();
        fixture.mirror.replace(&routes, &next_hops(first));
        assert_mirrors(&fixture, &routes, first, &prefixes);
    }
}

#[test]
fn a_neighbours_change_needs_no_change_of_routes() {
    require_root!();
    let mut fixture = Fixture::with_routes(&[("10.5.0.0/24", NextHop::One(path(1, 1)))]);
    let frame = frame(&header([10, 5, 0, 1]).emit(&[]));
    for next_hop in [NextHop::Many([path(1, 2), path(1, 2)].into()), NextHop::One(path(1, 2))] {
        fixture.mirror.set_next_hop(NextHopId(1), &next_hop);
        assert_eq!(fixture.run(&frame).1[..6], neighbor(2).0);
        fixture.mirror.set_next_hop(NextHopId(1), &NextHop::NoRoute);
        assert_eq!(fixture.taker(&frame), Taker::Worker);
    }
}
