//! The shared mapping, and where each ring lies in it.

use std::fs::File;
use std::io;
use std::ops::{Deref, Range};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};

use crate::ring::HEADER_WORDS;
use crate::{Bell, Change, Inject, Mapping, Punt, Receiver, Report, Sender, Sighting};

/// Raise the last byte with any change to the layout or to a record.
const VERSION: u64 = u64::from_be_bytes(*b"hopline\x01");
const VERSION_WORD: usize = 0;
const HEARTBEAT_WORD: usize = 1;
const READY_WORD: usize = 2;

const KIB: usize = 1024 / 8;
const TABLES: Range<usize> = ring_after(0..HEADER_WORDS, 1024 * KIB);
const INJECT: Range<usize> = ring_after(TABLES, 512 * KIB);
const REPORTS: Range<usize> = ring_after(INJECT, 256 * KIB);
const PUNT_WORDS: usize = 1024 * KIB;
const TAP_WORDS: usize = 2048 * KIB;
const LANE_WORDS: usize = 2 * HEADER_WORDS + PUNT_WORDS + TAP_WORDS;

const fn ring_after(before: Range<usize>, words: usize) -> Range<usize> {
    before.end..before.end + HEADER_WORDS + words
}

/// The size of a region, which has one lane more than it has workers.
fn bytes(workers: usize) -> usize {
    8 * (REPORTS.end + (workers + 1) * LANE_WORDS)
}

/// The descriptors that a process needs to join a region: the memory, then the three bells.
pub type Handles = [OwnedFd; 4];

pub struct Region {
    memory: File,
    mapping: Arc<Mapping>,
    workers: usize,
    control_bell: Bell,
    table_bell: Bell,
    inject_bell: Bell,
}

/// What one thread of the data plane sends frames up through.
pub struct Lane {
    pub punts: Sender<Punt>,
    pub taps: Sender<Sighting>,
}

pub struct DataEnd {
    pub changes: Receiver<Change>,
    pub table_bell: Bell,
    pub injected: Receiver<Inject>,
    pub inject_bell: Bell,
    pub reports: Sender<Report>,
    /// Rung when the tables ring has room again.
    pub control_bell: Bell,
    pub express: Lane,
    pub workers: Vec<Lane>,
}

pub struct ControlEnd {
    pub changes: Sender<Change>,
    pub injected: Sender<Inject>,
    pub reports: Receiver<Report>,
    /// The express lane comes first.
    pub punts: Vec<Receiver<Punt>>,
    pub taps: Vec<Receiver<Sighting>>,
    pub bell: Bell,
}

impl Region {
    pub fn create(workers: usize) -> io::Result<Region> {
        let memory = File::from(memfd_create(
            "hopline-shm",
            MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING,
        )?);
        memory.set_len(bytes(workers) as u64)?;
        // Nobody can shrink the file under the other side, whose next access would fault.
        fcntl(
            &memory,
            FcntlArg::F_ADD_SEALS(
                SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL,
            ),
        )?;
        let region = Region::map(memory, workers, [Bell::new()?, Bell::new()?, Bell::new()?])?;
        region.stamp();
        Ok(region)
    }

    /// Joins the region that another process created.
    pub fn open([memory, bells @ ..]: Handles, workers: usize) -> io::Result<Region> {
        let region = Region::map(memory.into(), workers, bells.map(Bell::from))?;
        if region.word(VERSION_WORD).load(Ordering::Relaxed) != VERSION {
            return Err(io::Error::other(
                "shared memory has the layout of another version of hopline",
            ));
        }
        Ok(region)
    }

    fn map(
        memory: File,
        workers: usize,
        [control_bell, table_bell, inject_bell]: [Bell; 3],
    ) -> io::Result<Region> {
        let seals = SealFlag::from_bits_truncate(fcntl(&memory, FcntlArg::F_GET_SEALS)?);
        if !seals.contains(SealFlag::F_SEAL_SHRINK)
            || memory.metadata()?.len() != bytes(workers) as u64
        {
            return Err(io::Error::other(
                "shared memory is not sealed at the size that this router needs",
            ));
        }
        let mapping = Arc::new(Mapping::new(&memory, bytes(workers))?);
        Ok(Region { memory, mapping, workers, control_bell, table_bell, inject_bell })
    }

    /// What [`open`](Self::open) needs, in order.
    pub fn handles(&self) -> [BorrowedFd<'_>; 4] {
        [
            self.memory.as_fd(),
            self.control_bell.as_fd(),
            self.table_bell.as_fd(),
            self.inject_bell.as_fd(),
        ]
    }

    /// Writes the layout's version. Do so before a process joins, since another may have spoilt it.
    pub fn stamp(&self) {
        self.word(VERSION_WORD).store(VERSION, Ordering::Relaxed);
    }

    /// The control plane's sign of life.
    pub fn beat(&self) {
        self.word(HEARTBEAT_WORD).fetch_add(1, Ordering::Relaxed);
    }

    /// A number that changes with each [`beat`](Self::beat).
    pub fn heartbeat(&self) -> u64 {
        self.word(HEARTBEAT_WORD).load(Ordering::Relaxed)
    }

    /// Records that the router has started: from here on, a fault is no mistake of its user's.
    pub fn set_ready(&self) {
        self.word(READY_WORD).store(1, Ordering::Relaxed);
    }

    pub fn is_ready(&self) -> bool {
        self.word(READY_WORD).load(Ordering::Relaxed) != 0
    }

    /// The data plane's end of every ring. Only one may be in use at a time.
    pub fn data_end(&self) -> DataEnd {
        let bell = || self.control_bell.clone();
        let lane = |index| {
            let (punts, taps) = self.lane(index);
            Lane { punts: Sender::new(punts, bell()), taps: Sender::new(taps, bell()) }
        };
        DataEnd {
            changes: Receiver::new(self.words(TABLES)),
            table_bell: self.table_bell.clone(),
            injected: Receiver::new(self.words(INJECT)),
            inject_bell: self.inject_bell.clone(),
            reports: Sender::new(self.words(REPORTS), bell()),
            control_bell: bell(),
            express: lane(0),
            workers: (1..=self.workers).map(lane).collect(),
        }
    }

    /// The control plane's end of every ring. Only one may be in use at a time.
    pub fn control_end(&self) -> ControlEnd {
        let lanes = (0..=self.workers).map(|index| self.lane(index));
        let (punts, taps) =
            lanes.map(|(punts, taps)| (Receiver::new(punts), Receiver::new(taps))).unzip();
        ControlEnd {
            changes: Sender::new(self.words(TABLES), self.table_bell.clone()),
            injected: Sender::new(self.words(INJECT), self.inject_bell.clone()),
            reports: Receiver::new(self.words(REPORTS)),
            punts,
            taps,
            bell: self.control_bell.clone(),
        }
    }

    fn lane(&self, index: usize) -> (Words, Words) {
        let punts = ring_after(0..REPORTS.end + index * LANE_WORDS, PUNT_WORDS);
        (self.words(punts.clone()), self.words(ring_after(punts, TAP_WORDS)))
    }

    fn word(&self, index: usize) -> &AtomicU64 {
        &self.mapping.words()[index]
    }

    fn words(&self, range: Range<usize>) -> Words {
        Words { mapping: self.mapping.clone(), range }
    }
}

/// A part of the region.
pub(crate) struct Words {
    mapping: Arc<Mapping>,
    range: Range<usize>,
}

impl Deref for Words {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        &self.mapping.words()[self.range.clone()]
    }
}
