//! The trie against a plain map of prefixes.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use hopline_fib::{NextHopId, Trie, TrieWriter};
use ipnet::Ipv4Net;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Default)]
struct Oracle(BTreeMap<Ipv4Net, NextHopId>);

impl Oracle {
    fn lookup(&self, address: u32) -> NextHopId {
        let found = (0..=32).rev().find_map(|length| self.0.get(&net(address, length).trunc()));
        found.copied().unwrap_or(NextHopId::NONE)
    }

    /// Every address at which the answer can change, and the one before it.
    fn edges(&self) -> Vec<u32> {
        let starts = self
            .0
            .keys()
            .flat_map(|p| [p.network().into(), u32::from(p.broadcast()).wrapping_add(1)]);
        let mut edges: Vec<u32> =
            starts.chain([0]).flat_map(|start| [start, start.wrapping_sub(1)]).collect();
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    fn runs(&self, within: Ipv4Net) -> Vec<(u32, u32, NextHopId)> {
        let (first, last) = (within.network().to_bits(), within.broadcast().to_bits());
        let mut runs = vec![(first, last, self.lookup(first))];
        for edge in self.edges().into_iter().filter(|&edge| first < edge && edge <= last) {
            let run = runs.last_mut().unwrap();
            if self.lookup(edge) != run.2 {
                run.1 = edge - 1;
                runs.push((edge, last, self.lookup(edge)));
            }
        }
        runs
    }
}

fn net(address: u32, length: u8) -> Ipv4Net {
    Ipv4Net::new(address.into(), length).unwrap()
}

fn runs(trie: &Trie, within: Ipv4Net) -> Vec<(u32, u32, NextHopId)> {
    let mut runs = Vec::new();
    trie.for_each_run(within, |first, last, next_hop| runs.push((first, last, next_hop)));
    runs
}

fn assert_agree(trie: &Trie, oracle: &Oracle) {
    let addresses = oracle.edges();
    let mut batch = vec![NextHopId(12345); addresses.len()];
    trie.lookup_batch(&addresses, &mut batch);
    for (address, in_batch) in addresses.into_iter().map(Ipv4Addr::from).zip(batch) {
        let expected = oracle.lookup(address.into());
        assert_eq!((trie.lookup(address), in_batch), (expected, expected), "{address}");
    }
    assert_eq!(runs(trie, net(0, 0)), oracle.runs(net(0, 0)));
}

#[derive(Clone, Debug)]
enum Step {
    Insert(Ipv4Net, NextHopId),
    Remove(Ipv4Net),
    RemoveExisting(prop::sample::Index),
    Commit,
}

/// Prefixes with host bits, crowded around a few addresses so that they nest and abut.
fn prefix() -> impl Strategy<Value = Ipv4Net> {
    let centre = prop::sample::select(vec![0, 0x0a3f_ffff, 0x0a40_0000, 0x8000_0000, u32::MAX]);
    (centre, any::<u32>(), 0..32u32, 0..=32u8)
        .prop_map(|(centre, noise, shift, length)| net(centre ^ (noise >> shift), length))
}

fn step() -> impl Strategy<Value = Step> {
    let next_hop = prop_oneof![1..4u16, 254..258u16, 65534..=65535u16, 1..=u16::MAX];
    prop_oneof![
        8 => (prefix(), next_hop).prop_map(|(prefix, id)| Step::Insert(prefix, NextHopId(id))),
        1 => prefix().prop_map(Step::Remove),
        3 => any::<prop::sample::Index>().prop_map(Step::RemoveExisting),
        2 => Just(Step::Commit),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 256,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_snapshot_matches_the_oracle_even_after_its_writer_is_gone(
        steps in prop::collection::vec(step(), 0..100),
        windows in prop::collection::vec(prefix(), 4),
    ) {
        let (mut writer, mut oracle) = (TrieWriter::new(), Oracle::default());
        let mut snapshots = Vec::new();
        for step in steps.into_iter().chain([Step::Commit]) {
            match step {
                Step::Insert(prefix, next_hop) => {
                    writer.insert(prefix, next_hop);
                    oracle.0.insert(prefix.trunc(), next_hop);
                }
                Step::Remove(prefix) => {
                    writer.remove(prefix);
                    oracle.0.remove(&prefix.trunc());
                }
                Step::RemoveExisting(_) if oracle.0.is_empty() => {}
                Step::RemoveExisting(index) => {
                    let prefix = *oracle.0.keys().nth(index.index(oracle.0.len())).unwrap();
                    writer.remove(prefix);
                    oracle.0.remove(&prefix);
                }
                Step::Commit => snapshots.push((writer.commit(), oracle.clone())),
            }
            prop_assert_eq!(writer.len(), oracle.0.len());
        }
        drop(writer);
        for (trie, oracle) in snapshots {
            assert_agree(&trie, &oracle);
            for &window in &windows {
                prop_assert_eq!(runs(&trie, window), oracle.runs(window));
            }
        }
    }
}

#[test]
fn every_next_hop_id_is_told_apart_at_every_depth() {
    for length in [16, 18, 21, 24, 25, 32] {
        let address = |id: u16| u32::from(id) << (32 - length);
        let mut writer = TrieWriter::new();
        (1..=u16::MAX).for_each(|id| writer.insert(net(address(id), length), NextHopId(id)));
        let addresses: Vec<_> = (0..=u16::MAX).map(address).collect();
        let mut found = vec![NextHopId::NONE; addresses.len()];
        writer.commit().lookup_batch(&addresses, &mut found);
        assert!(found.into_iter().eq((0..=u16::MAX).map(NextHopId)), "/{length}");
    }
}

#[test]
fn a_table_rich_in_long_prefixes_matches_the_oracle_and_empties_again() {
    let mut random = fastrand::Rng::with_seed(7);
    let (mut writer, mut oracle) = (TrieWriter::new(), Oracle::default());
    for count in 0..10_000 {
        let prefix = net(0x0a30_0000 + random.u32(..1 << 21), random.u8(22..=32)).trunc();
        let next_hop = NextHopId(random.u16(1..));
        writer.insert(prefix, next_hop);
        oracle.0.insert(prefix, next_hop);
        if count % 100 == 0 {
            writer.commit();
        }
    }
    assert_agree(&writer.commit(), &oracle);

    let removals: Vec<_> = oracle.0.keys().map(|&prefix| (prefix, NextHopId::NONE)).collect();
    writer.insert_all(&removals);
    assert!(writer.is_empty());
    assert_eq!(writer.commit().memory_bytes(), Trie::default().memory_bytes());
}

#[test]
fn a_route_to_no_next_hop_is_a_removal() {
    let mut writer = TrieWriter::new();
    writer.insert(net(0x0a00_0000, 8), NextHopId(1));
    writer.insert(net(0x0a00_0000, 24), NextHopId(2));
    writer.insert(net(0x0a00_0000, 24), NextHopId::NONE);
    assert_eq!(writer.len(), 1);
    assert_eq!(writer.commit().lookup(Ipv4Addr::new(10, 0, 0, 1)), NextHopId(1));
}
