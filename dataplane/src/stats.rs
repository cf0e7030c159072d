//! The counters of one thread. It alone writes them, so counting takes no locked instruction.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use hopline_shm::{Counters, DropReason, MAX_PORTS, PuntReason, Traffic};
use hopline_wire::PortId;

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub(crate) fn add(&self, amount: u64) {
        self.0.store(self.get() + amount, Relaxed);
    }

    #[inline]
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
struct TrafficCounter {
    packets: Counter,
    bytes: Counter,
}

impl TrafficCounter {
    #[inline]
    fn add(&self, traffic: Traffic) {
        self.packets.add(traffic.packets);
        self.bytes.add(traffic.bytes);
    }

    fn get(&self) -> Traffic {
        Traffic { packets: self.packets.get(), bytes: self.bytes.get() }
    }
}

/// Aligned so that no two threads' counters share a cache line.
#[repr(align(128))]
pub(crate) struct Stats {
    pub(crate) received: Counter,
    pub(crate) forwarded: Counter,
    pub(crate) inject_failed: Counter,
    pub(crate) tap_missed: Counter,
    punted: [Counter; PuntReason::COUNT],
    dropped: [Counter; DropReason::COUNT],
    rx: [TrafficCounter; MAX_PORTS],
    tx: [TrafficCounter; MAX_PORTS],
}

impl Default for Stats {
    fn default() -> Self {
        fn zeros<T: Default, const N: usize>() -> [T; N] {
            std::array::from_fn(|_| T::default())
        }
        let [received, forwarded, inject_failed, tap_missed] = zeros();
        let [rx, tx] = [zeros(), zeros()];
        Stats {
            received,
            forwarded,
            inject_failed,
            tap_missed,
            punted: zeros(),
            dropped: zeros(),
            rx,
            tx,
        }
    }
}

impl Stats {
    #[inline]
    pub(crate) fn count_rx(&self, port: PortId, traffic: Traffic) {
        self.received.add(traffic.packets);
        self.rx[port.index() % MAX_PORTS].add(traffic);
    }

    #[inline]
    pub(crate) fn count_tx(&self, port: PortId, traffic: Traffic) {
        self.tx[port.index() % MAX_PORTS].add(traffic);
    }

    pub(crate) fn count_punt(&self, reason: PuntReason) {
        self.punted[reason as usize].add(1);
    }

    #[inline]
    pub(crate) fn count_drops(&self, reason: DropReason, frames: u64) {
        self.dropped[reason as usize].add(frames);
    }

    /// Adds these counters to `totals`, which lists the ports to count.
    pub(crate) fn add_to(&self, totals: &mut Counters) {
        totals.received += self.received.get();
        totals.forwarded_af_xdp += self.forwarded.get();
        totals.inject_failed += self.inject_failed.get();
        totals.tap_missed += self.tap_missed.get();
        let reasons = totals
            .punted
            .iter_mut()
            .zip(&self.punted)
            .chain(totals.dropped.iter_mut().zip(&self.dropped));
        reasons.for_each(|(total, counter)| *total += counter.get());
        for port in &mut totals.ports {
            port.rx += self.rx[port.id.index()].get();
            port.tx += self.tx[port.id.index()].get();
        }
    }
}

/// One frame of this length.
pub(crate) fn one(frame: &[u8]) -> Traffic {
    Traffic { packets: 1, bytes: frame.len() as u64 }
}
