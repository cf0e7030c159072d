//! The forwarding decision: check, look up, resolve, rewrite.
//!
//! The pipeline takes a batch of frames from one port and gives each a [`Verdict`]. It does no
//! I/O, so it runs the same on AF_XDP frames and on frames in memory. `ebpf/bpf/shortcut.h` must
//! forward exactly as it does.

mod check;
mod flow;
mod forward;
#[cfg(test)]
mod tests;

use hopline_fib::NextHopId;
use hopline_shm::{DropReason, PuntReason};
use hopline_wire::PortId;

use self::check::Checked;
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
    checked: [Result<Checked, DropReason>; BATCH],
    destinations: [u32; BATCH],
    next_hops: [NextHopId; BATCH],
    verdicts: [Verdict; BATCH],
    fragments: Fragments,
}

impl Pipeline {
    pub(crate) fn new() -> Pipeline {
        Pipeline {
            checked: [Err(DropReason::Truncated); BATCH],
            destinations: [0; BATCH],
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
        let (count, port) = (frames.len(), snapshot.ports.get(ingress));
        for ((frame, checked), destination) in
            frames.iter_mut().zip(&mut self.checked).zip(&mut self.destinations)
        {
            *checked = check::check(port, frame, destination);
        }
        snapshot.routes.lookup_batch(&self.destinations[..count], &mut self.next_hops[..count]);
        let packets = frames.iter_mut().zip(&self.checked).zip(&self.next_hops);
        for (verdict, ((frame, checked), &id)) in self.verdicts.iter_mut().zip(packets) {
            *verdict = match *checked {
                Ok(checked) => {
                    forward::forward(snapshot, &mut self.fragments, ingress, id, checked, frame)
                }
                Err(reason) => Verdict::Drop(reason),
            };
        }
        &self.verdicts[..count]
    }
}
