//! What readers see while a writer publishes, and what they keep alive.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};

use hopline_fib::{NextHopId, Publisher, TrieWriter};
use ipnet::Ipv4Net;

/// One prefix of each length from /8, no two of which overlap.
fn scattered_prefixes() -> Vec<Ipv4Net> {
    (8..=32).map(|length| Ipv4Net::new_assert([length * 7, 0, 0, 0].into(), length)).collect()
}

fn point_all(writer: &mut TrieWriter, prefixes: &[Ipv4Net], next_hop: u16) {
    prefixes.iter().for_each(|&prefix| writer.insert(prefix, NextHopId(next_hop)));
}

#[test]
fn concurrent_readers_see_all_of_a_batch_or_none_of_it() {
    const READERS: usize = 3;
    let prefixes = scattered_prefixes();
    let addresses: Vec<u32> = prefixes.iter().map(|prefix| prefix.addr().into()).collect();
    let mut writer = TrieWriter::new();
    let mut publisher = Publisher::new(writer.commit());
    let (changes_seen, stop) = (AtomicUsize::new(0), AtomicBool::new(false));

    thread::scope(|scope| {
        let readers = [(); READERS].map(|()| publisher.reader()).map(|reader| {
            let (addresses, changes_seen, stop) = (&addresses, &changes_seen, &stop);
            scope.spawn(move || {
                let (mut out, mut last) = (vec![NextHopId::NONE; addresses.len()], NextHopId::NONE);
                while !stop.load(Relaxed) {
                    let snapshot = reader.load();
                    snapshot.lookup_batch(&addresses[..10], &mut out[..10]);
                    // Lets the writer replace the snapshot halfway, even on one core.
                    thread::yield_now();
                    snapshot.lookup_batch(&addresses[10..], &mut out[10..]);
                    assert!(out.iter().all(|&next_hop| next_hop == out[0]), "{out:?}");
                    changes_seen.fetch_add(usize::from(out[0] != last), Relaxed);
                    last = out[0];
                }
            })
        });
        // Next hop 0 withdraws the batch, and those above 255 widen its nodes.
        for next_hop in (0..400).cycle() {
            point_all(&mut writer, &prefixes, next_hop);
            publisher.publish(writer.commit());
            if changes_seen.load(Relaxed) > 500 || readers.iter().any(|r| r.is_finished()) {
                break;
            }
        }
        stop.store(true, Relaxed);
    });
}

#[test]
fn an_old_snapshot_keeps_its_answers_while_its_neighbours_memory_is_reused() {
    let (prefixes, mut writer) = (scattered_prefixes(), TrieWriter::new());
    let mut held = Vec::new();
    for next_hop in 1..=5000 {
        point_all(&mut writer, &prefixes, next_hop);
        let snapshot = writer.commit();
        if next_hop % 500 == 1 {
            held.push((snapshot, NextHopId(next_hop)));
        }
    }
    for (snapshot, next_hop) in held {
        assert!(prefixes.iter().all(|prefix| snapshot.lookup(prefix.addr()) == next_hop));
    }
}

/// Records the thread that drops it.
struct Watched(Arc<Mutex<Vec<ThreadId>>>);

impl Drop for Watched {
    fn drop(&mut self) {
        self.0.lock().unwrap().push(thread::current().id());
    }
}

#[test]
fn a_reader_between_loads_keeps_no_snapshot_alive() {
    let drops = Arc::default();
    let mut publisher = Publisher::new(Watched(Arc::clone(&drops)));
    let sleeper = publisher.reader();
    drop(sleeper.load());
    publisher.publish(Watched(Arc::clone(&drops)));
    assert_eq!(drops.lock().unwrap().len(), 1);
    assert!(!publisher.collect());
}

#[test]
fn the_publisher_frees_a_snapshot_even_when_a_reader_lets_go_of_it_last() {
    let drops = Arc::default();
    let mut publisher = Publisher::new(Watched(Arc::clone(&drops)));
    let guard = publisher.reader().load();
    publisher.publish(Watched(Arc::clone(&drops)));
    assert!(publisher.collect());

    thread::spawn(move || drop(guard)).join().unwrap();
    assert!(drops.lock().unwrap().is_empty());
    assert!(!publisher.collect());
    assert_eq!(*drops.lock().unwrap(), [thread::current().id()]);
}
