//! The end of a stream: counts and drops test frames in XDP.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::program::{Program, object, words};
use crate::{Interface, Tally};

const STEPS_PER_DOUBLING: usize = 32;
const BUCKETS: usize = 1024;

/// How long no frame must arrive before the rest count as lost.
const PATIENCE: Duration = Duration::from_secs(2);

/// Counts the frames of a [`Stream`](crate::Stream). Other traffic reaches its host as usual.
///
/// Like any XDP program on a veth, it lets the other end take XDP redirects.
pub struct Sink(Program);

impl Sink {
    pub fn attach(interface: &Interface) -> Result<Self> {
        Program::attach(object!("sink"), &[], &[], &[interface]).map(Self)
    }

    pub fn tally(&self) -> Result<Tally> {
        Ok(Tally::read(&self.0.state()?))
    }

    /// Waits until `frames` have arrived or no more do, and returns what has.
    pub fn wait_for(&self, frames: u64) -> Result<Tally> {
        self.wait_while_arriving(frames, PATIENCE)
    }

    /// As [`wait_for`](Self::wait_for), giving up after this much `silence`.
    pub fn wait_while_arriving(&self, frames: u64, silence: Duration) -> Result<Tally> {
        let (mut seen, mut since) = (0, Instant::now());
        loop {
            let tally = self.tally()?;
            if tally.frames > seen {
                (seen, since) = (tally.frames, Instant::now());
            }
            if seen >= frames || since.elapsed() > silence {
                return Ok(tally);
            }
            thread::sleep(Duration::from_millis(2));
        }
    }

    /// The one-way delay, to within 3%, that `percent` of the timed frames did not exceed.
    pub fn latency(&self, percent: f64) -> Result<Option<Duration>> {
        let buckets: Vec<_> = words(&self.0.state()?[Tally::BYTES..]).take(BUCKETS).collect();
        let rank = (buckets.iter().sum::<u64>() as f64 * percent / 100.0).ceil().max(1.0) as u64;
        let mut seen = 0;
        let bucket = buckets.iter().position(|frames| {
            seen += frames;
            seen >= rank
        });
        Ok(bucket.map(bucket_floor))
    }
}

/// The shortest delay that `bucket_of` in `bpf/sink.c` puts into this bucket.
fn bucket_floor(bucket: usize) -> Duration {
    let doublings = (bucket / STEPS_PER_DOUBLING).saturating_sub(1);
    Duration::from_nanos(((bucket - doublings * STEPS_PER_DOUBLING) as u64) << doublings)
}
