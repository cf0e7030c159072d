//! What changes cost the lookups, in memory: snapshots beside the same trie behind a lock.
//!
//! One thread looks up and another changes routes, each change in a commit of its own.

use std::hint::black_box;
use std::sync::RwLock;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use hopline_fib::{NextHopId, Publisher, Trie, TrieWriter};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use super::changes::Change;
use super::pace;
use crate::lookup::{Addresses, BATCH};
use crate::rounds::{median, percentile};

const TURN: Duration = Duration::from_millis(40);
/// [`Addresses::batch_rate`] warms the caches for half a turn.
const WARM_UP: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub(super) enum Sharing {
    /// The writer holds a read-write lock while it changes the table.
    Lock,
    Snapshots,
}

pub(super) struct Outcome {
    /// The lookup rate under changes, as a percentage of that just before without them.
    pub(super) rate_kept: f64,
    /// The 99.9th percentile of a batch's time, in microseconds.
    pub(super) quiet_tail: f64,
    pub(super) busy_tail: f64,
}

/// Alternates turns without and with changes.
pub(super) fn measure(
    sharing: Sharing,
    writer: &mut TrieWriter,
    changes: &mut (dyn Iterator<Item = Change> + Send),
    addresses: &Addresses,
    pairs: usize,
) -> anyhow::Result<Outcome> {
    let mut change = |writer: &mut TrieWriter| -> Trie {
        changes.take(1).for_each(|(prefix, next_hop)| writer.insert(prefix, next_hop));
        writer.commit()
    };
    match sharing {
        Sharing::Lock => {
            let lock = RwLock::new(writer.commit());
            let read = |batch: &[u32], out: &mut [NextHopId]| {
                lock.read().expect("the writer does not panic").lookup_batch(batch, out);
            };
            let write = || {
                let mut trie = lock.write().expect("the reader does not panic");
                *trie = change(writer);
            };
            alternate(pairs, addresses, read, write)
        }
        Sharing::Snapshots => {
            let mut publisher = Publisher::new(writer.commit());
            let reader = publisher.reader();
            let read = |batch: &[u32], out: &mut [_]| reader.load().lookup_batch(batch, out);
            alternate(pairs, addresses, read, || publisher.publish(change(writer)))
        }
    }
}

fn alternate(
    pairs: usize,
    addresses: &Addresses,
    read: impl Fn(&[u32], &mut [NextHopId]) + Sync,
    mut write: impl FnMut() + Send,
) -> anyhow::Result<Outcome> {
    let [reading_cpu, writing_cpu] = two_cpus()?;
    let mut turn = |changes: bool, times: Option<&mut Vec<f64>>| {
        thread::scope(|scope| {
            let writer = scope.spawn(|| {
                sched_setaffinity(Pid::from_raw(0), &writing_cpu)?;
                // A quiet turn wakes as often, so that only the changes differ.
                pace::changes_for(WARM_UP + TURN, |due| {
                    (0..due).filter(|_| changes).for_each(|_| write());
                    Ok(())
                })
            });
            let reader = scope.spawn(|| {
                sched_setaffinity(Pid::from_raw(0), &reading_cpu)?;
                anyhow::Ok(look_up(addresses, &read, times))
            });
            writer.join().map_err(|_| anyhow!("the writer panicked"))??;
            reader.join().map_err(|_| anyhow!("the reader panicked"))?
        })
    };
    let (mut kept, mut quiet_times, mut busy_times) = (Vec::new(), Vec::new(), Vec::new());
    for pair in 0..pairs {
        let quiet = turn(false, None)?;
        kept.push(100.0 * turn(true, None)? / quiet);
        // Reading the clock slows the batches, so times are taken in turns of their own.
        if pair % 4 == 0 {
            turn(false, Some(&mut quiet_times))?;
            turn(true, Some(&mut busy_times))?;
        }
    }
    Ok(Outcome {
        rate_kept: median(&mut kept),
        quiet_tail: percentile(&mut quiet_times, 99.9),
        busy_tail: percentile(&mut busy_times, 99.9),
    })
}

/// Returns the rate of one turn, and adds each batch's time after the warm-up to `times`.
fn look_up(
    addresses: &Addresses,
    read: impl Fn(&[u32], &mut [NextHopId]),
    times: Option<&mut Vec<f64>>,
) -> f64 {
    let mut out = [NextHopId::NONE; BATCH];
    let Some(times) = times else {
        return addresses.batch_rate(TURN, |batch| read(batch, black_box(&mut out)));
    };
    let warm = Instant::now() + WARM_UP;
    addresses.batch_rate(TURN, |batch| {
        let start = Instant::now();
        read(batch, black_box(&mut out));
        if start > warm {
            times.push(start.elapsed().as_secs_f64() * 1e6);
        }
    })
}

fn two_cpus() -> anyhow::Result<[CpuSet; 2]> {
    let allowed = sched_getaffinity(Pid::from_raw(0))?;
    let mut cpus = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
    let mut next = || {
        let mut set = CpuSet::new();
        set.set(cpus.next().context("lookups under changes need two CPUs")?)?;
        anyhow::Ok(set)
    };
    Ok([next()?, next()?])
}
