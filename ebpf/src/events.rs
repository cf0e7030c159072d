//! The frames that the program copies to the data plane.

use std::os::fd::{AsFd, BorrowedFd};

use aya::maps::{MapData, RingBuf};
use hopline_shm::{Direction, DropReason, Outcome, PuntReason, Sighting};
use hopline_wire::PortId;

use crate::layout::*;

/// The express lane and the tap.
pub struct Events {
    pub(crate) express: RingBuf<MapData>,
    pub(crate) tap: RingBuf<MapData>,
}

impl Events {
    /// One of these is readable while a frame is waiting.
    pub fn fds(&self) -> [BorrowedFd<'_>; 2] {
        [self.express.as_fd(), self.tap.as_fd()]
    }

    /// Passes the next frame of the express lane to `take`. Returns false if there is none.
    pub fn next_express(&mut self, take: impl FnOnce(PortId, PuntReason, &[u8])) -> bool {
        let Some(item) = self.express.next() else { return false };
        if let Some(record) = Record::parse(&item) {
            take(record.port, record.express_reason(), record.frame);
        }
        true
    }

    /// Passes the next frame that the program showed to the tap. Returns false if there is none.
    pub fn next_sighting(&mut self, take: impl FnOnce(Sighting, &[u8])) -> bool {
        let Some(item) = self.tap.next() else { return false };
        if let Some(record) = Record::parse(&item) {
            take(record.sighting(), record.frame);
        }
        true
    }
}

/// `struct record`.
pub(crate) struct Record<'a> {
    nanos: u64,
    next_hop: u64,
    pub(crate) port: PortId,
    kind: usize,
    pub(crate) frame: &'a [u8],
}

impl Record<'_> {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Record<'_>> {
        let (nanos, rest) = bytes.split_first_chunk()?;
        let (next_hop, rest) = rest.split_first_chunk()?;
        let (&[port_low, port_high, kind, ..], frame) = rest.split_first_chunk::<8>()?;
        Some(Record {
            nanos: u64::from_le_bytes(*nanos),
            next_hop: u64::from_le_bytes(*next_hop),
            port: PortId(u16::from_le_bytes([port_low, port_high])),
            kind: kind.into(),
            frame,
        })
    }

    pub(crate) fn express_reason(&self) -> PuntReason {
        match self.kind {
            0 => PuntReason::Arp,
            1 => PuntReason::Routing,
            _ => PuntReason::Local,
        }
    }

    pub(crate) fn sighting(&self) -> Sighting {
        let (port, mac) = path_of(self.next_hop);
        let direction = match self.kind {
            TO_LINUX => Direction::In(Outcome::Linux),
            SHORTCUT => Direction::In(Outcome::Forwarded { port, mac, shortcut: true }),
            kind => match DROPS.iter().find(|(outcome, _)| *outcome == kind) {
                Some(&(_, reason)) => Direction::In(Outcome::Dropped(reason)),
                None => Direction::Out,
            },
        };
        Sighting { nanos: self.nanos, port: self.port, direction }
    }
}

/// The outcomes that are drops.
pub(crate) const DROPS: [(usize, DropReason); 4] = [
    (POLICED, DropReason::Policed),
    (EXPRESS_FULL, DropReason::PuntRingFull),
    (NO_SOCKET, DropReason::PortDown),
    (OWN_SOURCE, DropReason::MartianSource),
];
