//! What a receiver has seen: `struct tally` of `bpf/probe.h`.

use crate::program::words;

const QUEUES: usize = 16;
const QUEUE_BYTES: usize = 64;
const SAMPLES: usize = 8;
const SAMPLE_BYTES: usize = 1536;

/// The test frames that have arrived.
#[derive(Clone, Debug)]
pub struct Tally {
    pub frames: u64,
    /// Frames that came after a later one of their flow. Only a sink counts these.
    pub reordered: u64,
    /// Copies of a few frames. While traffic flows, one may be half written.
    pub samples: Vec<Vec<u8>>,
}

impl Tally {
    pub(crate) const BYTES: usize = QUEUES * QUEUE_BYTES + SAMPLES * SAMPLE_BYTES;

    pub(crate) fn read(state: &[u8]) -> Self {
        let (queues, samples) = state[..Self::BYTES].split_at(QUEUES * QUEUE_BYTES);
        let total = |field| queues.chunks(QUEUE_BYTES).filter_map(|q| words(q).nth(field)).sum();
        let samples = samples.chunks(SAMPLE_BYTES).filter_map(|sample| {
            let length = words(sample).next().filter(|&length| length > 0)?;
            Some(sample[size_of::<u64>()..].get(..length as usize)?.to_vec())
        });
        Self { frames: total(0), reordered: total(1), samples: samples.collect() }
    }
}
