//! The forwarding decision: check, look up, resolve, rewrite.
//!
//! The pipeline takes a batch of frames from one port and gives each a [`Verdict`]. It does no
//! I/O, so it runs the same on AF_XDP frames and on frames in memory. `ebpf/bpf/shortcut.h` must
//! forward exactly as it does.

mod check;
mod flow;
mod forward;
mod plain;
#[cfg(test)]
mod tests;

use hopline_fib::NextHopId;
use hopline_shm::{DropReason, PuntReason};
use hopline_wire::PortId;

use self::flow::Fragments;
use crate::BATCH;
use crate::snapshot::Snapshot;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// The first `len` bytes are rewritten and ready to leave. `turned_back` is set if they leave
    /// where they came from, so that their sender may be owed a redirect.
    Forward {
        port: PortId,
        len: u16,
        turned_back: bool,
    },
    Punt {
        reason: PuntReason,
        flow: u16,
    },
    Drop(DropReason),
}

impl Verdict {
    fn punt(reason: PuntReason) -> Verdict {
        Verdict::Punt { reason, flow: 0 }
    }
}

pub(crate) struct Pipeline {
    destinations: [u32; BATCH],
    lengths: [u16; BATCH],
    next_hops: [NextHopId; BATCH],
    verdicts: [Verdict; BATCH],
    fragments: Fragments,
}

impl Pipeline {
    pub(crate) fn new() -> Pipeline {
        Pipeline {
            destinations: [0; BATCH],
            lengths: [plain::NOT_PLAIN; BATCH],
            next_hops: [NextHopId::NONE; BATCH],
            verdicts: [Verdict::Drop(DropReason::Truncated); BATCH],
            fragments: Fragments::new(),
        }
    }

    /// Decides on at most [`BATCH`] frames that arrived on `ingress`.
    pub(crate) fn run(
        &mut self,
        snapshot: &Snapshot,
        ingress: PortId,
        frames: &mut [&mut [u8]],
    ) -> &[Verdict] {
        let (count, port) = (frames.len().min(BATCH), *snapshot.port(ingress));
        for (index, frame) in frames[..count].iter().enumerate() {
            (self.destinations[index], self.lengths[index]) = plain::screen(port.mac, frame);
        }
        if port.veth {
            frames.iter_mut().for_each(|frame| check::finish_checksum(frame));
        }
        snapshot.routes.lookup_batch(&self.destinations[..count], &mut self.next_hops[..count]);
        for (index, frame) in frames[..count].iter_mut().enumerate() {
            let adjacency = snapshot.adjacency(self.next_hops[index]);
            match plain::forward(adjacency, ingress, self.lengths[index], frame) {
                Some(verdict) => self.verdicts[index] = verdict,
                None => self.decide(index, snapshot, ingress, frame),
            }
        }
        &self.verdicts[..count]
    }

    /// The verdict on one frame of the last batch.
    #[inline]
    pub(crate) fn verdict(&self, index: usize) -> Verdict {
        self.verdicts[index]
    }

    /// The long way, which knows every rule and names every reason.
    #[cold]
    #[inline(never)]
    fn decide(&mut self, index: usize, snapshot: &Snapshot, ingress: PortId, frame: &mut [u8]) {
        let id = self.next_hops[index];
        self.verdicts[index] = match check::check(snapshot.port(ingress), frame) {
            Ok(checked) => {
                forward::forward(snapshot, &mut self.fragments, ingress, id, checked, frame)
            }
            Err(reason) => Verdict::Drop(reason),
        };
    }
}
