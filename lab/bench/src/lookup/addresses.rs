//! The addresses to look up, and the loops that feed them to a subject.

use std::hint::black_box;
use std::time::{Duration, Instant};

use fastrand::Rng;
use ipnet::Ipv4Net;

/// As many addresses as a worker takes from a ring at once.
pub(crate) const BATCH: usize = 64;

/// Enough that even a flat table of /24s is read nearly all over.
const COUNT: usize = 1 << 23;

/// How many lookups pass between two readings of the clock.
const STRETCH: usize = 1 << 14;

/// How many addresses ahead the list is prefetched.
const AHEAD: usize = 8 * BATCH;

pub(crate) struct Addresses(Vec<u32>);

impl Addresses {
    /// Uniform over all of IPv4.
    pub(crate) fn random() -> Addresses {
        Addresses::from_fn(|random| random.u32(..))
    }

    /// Each in a prefix chosen uniformly, so mostly in the table's densest parts.
    pub(super) fn inside(prefixes: &[Ipv4Net]) -> Addresses {
        Addresses::from_fn(|random| address_in(prefixes[random.usize(..prefixes.len())], random))
    }

    /// Each in a prefix chosen by Zipf's law, as real traffic is.
    pub(super) fn skewed(prefixes: &[Ipv4Net]) -> Addresses {
        let mut by_rank = prefixes.to_vec();
        Rng::with_seed(4).shuffle(&mut by_rank);
        Addresses::from_fn(|random| {
            let rank = (by_rank.len() as f64 + 1.0).powf(random.f64()) as usize;
            address_in(by_rank[rank.clamp(1, by_rank.len()) - 1], random)
        })
    }

    fn from_fn(mut next: impl FnMut(&mut Rng) -> u32) -> Addresses {
        let mut random = Rng::with_seed(3);
        Addresses((0..COUNT).map(|_| next(&mut random)).collect())
    }

    pub(super) fn sample(&self) -> &[u32] {
        &self.0[..COUNT / 32]
    }

    /// Batches without end. A worker's addresses come from frames that it has just read, so the
    /// list is prefetched: its own cache misses are no part of a lookup.
    pub(crate) fn batches(&self) -> impl Iterator<Item = &[u32]> {
        self.0.chunks_exact(BATCH).cycle().inspect(|batch| prefetch_ahead(batch))
    }

    /// Million lookups a second, in batches.
    pub(crate) fn batch_rate(&self, time: Duration, mut lookup: impl FnMut(&[u32])) -> f64 {
        let mut batches = self.batches();
        rate(time, || batches.by_ref().take(STRETCH / BATCH).for_each(&mut lookup))
    }

    /// Million lookups a second, where each address depends on the answer before it.
    pub(super) fn dependent_rate(&self, time: Duration, mut lookup: impl FnMut(u32) -> u16) -> f64 {
        let (mut batches, mut answer) = (self.batches(), 0);
        rate(time, || {
            for &address in batches.by_ref().take(STRETCH / BATCH).flatten() {
                answer = lookup(address ^ u32::from(answer) << 16);
            }
            black_box(answer);
        })
    }
}

/// Warms the caches for half of `time`, since other subjects have emptied them, and then counts.
fn rate(time: Duration, mut stretch: impl FnMut()) -> f64 {
    let mut run_for = |time| {
        let (start, mut lookups) = (Instant::now(), 0);
        while start.elapsed() < time {
            stretch();
            lookups += STRETCH;
        }
        lookups as f64 / start.elapsed().as_secs_f64() / 1e6
    };
    run_for(time / 2);
    run_for(time)
}

fn address_in(prefix: Ipv4Net, random: &mut Rng) -> u32 {
    random.u32(prefix.network().to_bits()..=prefix.broadcast().to_bits())
}

fn prefetch_ahead(batch: &[u32]) {
    #[cfg(target_arch = "x86_64")]
    for line in batch.chunks(16) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch of any address has no effect but on the caches.
        unsafe { _mm_prefetch(line.as_ptr().wrapping_add(AHEAD).cast(), _MM_HINT_T0) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    black_box((batch, AHEAD));
}
