//! One thread's way up to the control plane: policed punts, and copies for taps.

use std::sync::Arc;

use hopline_shm::{Direction, DropReason, Filter, Outcome, Punt, PuntReason, Sighting};
use hopline_wire::PortId;

use crate::stats::Stats;
use crate::wait;

const NANOS_PER_SECOND: u64 = 1_000_000_000;
/// A class may get this far ahead of its rate: a burst is a quarter of a second's worth.
const BURST_NANOS: u64 = NANOS_PER_SECOND / 4;

/// How many frames a second one thread punts for a reason.
fn rate(reason: PuntReason) -> u64 {
    match reason {
        // The XDP program polices these, port by port.
        PuntReason::Arp | PuntReason::Routing => NANOS_PER_SECOND,
        PuntReason::TooBig => 50_000,
        PuntReason::Local | PuntReason::Options => 20_000,
        PuntReason::Unresolved => 10_000,
        PuntReason::TtlExpired | PuntReason::NoRoute => 4_000,
        PuntReason::Redirect => 40,
    }
}

pub(crate) struct Lane {
    rings: hopline_shm::Lane,
    pub(crate) stats: Arc<Stats>,
    /// For each reason, when the frames punted so far will have been paid for.
    paid_at: [u64; PuntReason::COUNT],
}

impl Lane {
    pub(crate) fn new(rings: hopline_shm::Lane, stats: Arc<Stats>) -> Lane {
        Lane { rings, stats, paid_at: [0; PuntReason::COUNT] }
    }

    /// Hands a frame up, or drops it, and counts which.
    pub(crate) fn punt(&mut self, punt: Punt, frame: &[u8]) -> Outcome {
        match self.punt_copy(punt, frame) {
            Ok(()) => Outcome::Punted(punt.reason),
            Err(reason) => self.discard(reason),
        }
    }

    /// Hands up a copy of a frame that lives on, so a refusal is no drop.
    pub(crate) fn punt_copy(&mut self, punt: Punt, frame: &[u8]) -> Result<(), DropReason> {
        let (now, paid_at) = (wait::nanos(), &mut self.paid_at[punt.reason as usize]);
        if *paid_at > now + BURST_NANOS {
            return Err(DropReason::Policed);
        }
        *paid_at = now.max(*paid_at) + NANOS_PER_SECOND / rate(punt.reason);
        if !self.rings.punts.send(&punt, frame) {
            return Err(DropReason::PuntRingFull);
        }
        self.stats.count_punt(punt.reason);
        Ok(())
    }

    #[inline]
    pub(crate) fn discard(&self, reason: DropReason) -> Outcome {
        self.stats.count_drops(reason, 1);
        Outcome::Dropped(reason)
    }

    /// Shows a frame to the taps, as seen just now.
    pub(crate) fn show(
        &mut self,
        taps: &[Filter],
        port: PortId,
        direction: Direction,
        frame: &[u8],
    ) {
        if !taps.is_empty() {
            self.relay(taps, Sighting { nanos: wait::nanos(), port, direction }, frame);
        }
    }

    pub(crate) fn relay(&mut self, taps: &[Filter], sighting: Sighting, frame: &[u8]) {
        if taps.iter().any(|tap| tap.matches(&sighting, frame))
            && !self.rings.taps.send(&sighting, frame)
        {
            self.stats.tap_missed.add(1);
        }
    }

    /// Wakes the control plane if anything went up.
    #[inline]
    pub(crate) fn flush(&mut self) {
        self.rings.taps.flush();
        self.rings.punts.flush();
    }
}
