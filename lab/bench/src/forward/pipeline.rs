//! The workers' pipeline on frames in memory, which is all that a zero-copy NIC leaves to the CPU,
//! beside the bare lookups of the same addresses.

use std::hint::black_box;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hopline_dataplane::Rig;
use hopline_fib::{NextHopId, Trie};
use hopline_traffic::Probe;
use hopline_wire::{Mac, ipv4};
use ipnet::Ipv4Net;

use super::methods::SMALLEST;
use crate::Bench;
use crate::rounds::medians;
use crate::table::{self, NEXT_HOPS, Table};

pub(super) const CASE: &str = "pipeline";
/// The bare lookups, and the pipeline.
pub(super) const SUBJECTS: [&str; 2] = ["lookup-only", "hopline"];

const ADDRESSES: usize = 1 << 22;
/// Frames lie as far apart as in a UMEM, which is hard on the caches, and a ring's worth is in use.
const STRIDE: usize = 2048;
const RING: usize = 512;

pub(super) fn run(bench: &mut Bench, table: &Table) -> Result<()> {
    // With a default route, every frame goes through every stage.
    let mut writer = table::writer_with(&table.routes(NEXT_HOPS));
    writer.insert(Ipv4Net::default(), NextHopId(1));
    let trie = writer.commit();
    let mut rig = Rig::new(trie.clone(), false);

    let mut random = fastrand::Rng::with_seed(1);
    let addresses = std::iter::repeat_with(|| random.u32(..));
    let addresses: Vec<_> =
        addresses.filter(|&bits| !ipv4::is_martian(bits.into())).take(ADDRESSES).collect();

    let mut subjects = SUBJECTS.to_vec();
    subjects.retain(|subject| bench.wants_subject(subject));
    let seconds = medians(3 * bench.rounds(), &mut subjects, |&mut subject| {
        let time = match subject == SUBJECTS[0] {
            true => time_lookups(&trie, &addresses),
            false => time_pipeline(&mut rig, &addresses)?,
        };
        Ok(time.as_secs_f64())
    })?;
    for (subject, seconds) in subjects.iter().zip(seconds) {
        bench.add(CASE, subject, ADDRESSES as f64 / seconds / 1e6, "Mpps");
    }
    Ok(())
}

fn time_lookups(trie: &Trie, addresses: &[u32]) -> Duration {
    let (mut next_hops, started) = ([NextHopId::NONE; Rig::BATCH], Instant::now());
    for batch in addresses.chunks(Rig::BATCH) {
        trie.lookup_batch(batch, &mut next_hops);
        black_box(&next_hops);
    }
    started.elapsed()
}

/// Writing the frames is the NIC's work, and is not timed.
fn time_pipeline(rig: &mut Rig, addresses: &[u32]) -> Result<Duration> {
    let mut memory = vec![0; RING * STRIDE];
    let mut frames: Vec<_> =
        memory.chunks_mut(STRIDE).map(|frame| &mut frame[..SMALLEST]).collect();
    let mut probe =
        Probe::new(Rig::MAC, Mac([2; 6]), Ipv4Addr::new(10, 0, 0, 2), Ipv4Addr::UNSPECIFIED);
    let (mut time, mut forwarded) = (Duration::ZERO, 0);
    for ring in addresses.chunks(RING) {
        for (frame, &address) in frames.iter_mut().zip(ring) {
            probe.destination = address.into();
            probe.write(frame);
        }
        let started = Instant::now();
        forwarded += frames.chunks_mut(Rig::BATCH).map(|batch| rig.forward(batch)).sum::<usize>();
        time += started.elapsed();
    }
    ensure!(forwarded == addresses.len(), "the pipeline forwarded only {forwarded} frames");
    for frame in &frames {
        Probe::verify(frame, SMALLEST, Mac(*frame.first_chunk().expect("a frame has a MAC")), 1)?;
    }
    Ok(time)
}
