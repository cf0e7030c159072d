//! A worker: takes a batch from each of its sockets in turn, forwards it, and sleeps when idle.
//!
//! Per packet it takes no lock, allocates nothing and logs nothing.

mod exits;
mod handle;

use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::Result;
pub(crate) use handle::{WorkerHandle, spawn};
use hopline_fib::Reader;
use hopline_shm::{Direction, DropReason, MAX_MTU, Outcome, Punt, PuntReason, Traffic};
use hopline_wire::{Mac, PortId, ethernet};

use self::exits::Exits;
use self::handle::{Command, Inbox};
use crate::lane::Lane;
use crate::pipeline::{Pipeline, Verdict};
use crate::snapshot::Snapshot;
use crate::wait::Sleeper;
use crate::xsk::Pool;
use crate::{BATCH, stats};

const MAX_FRAME: usize = MAX_MTU as usize + ethernet::HEADER_LEN;
/// How long a worker keeps polling after its last frame: about what a sleep and a wake-up cost.
const SPIN: Duration = Duration::from_micros(20);
/// A worker that has not caught up for this long has a standing queue, not a burst.
const SATURATED_AFTER: Duration = Duration::from_millis(40);
/// How soon a worker tries again to send frames that their link had no room for.
const TX_RETRY: Duration = Duration::from_micros(200);

struct Worker {
    pools: Vec<Pool>,
    exits: Exits,
    pipeline: Pipeline,
    lane: Lane,
    sleeper: Sleeper,
    /// A packet gathered from its buffers, and the same as it arrived.
    gathered: Vec<u8>,
    original: Vec<u8>,
}

impl Worker {
    fn new(lane: Lane) -> Result<Worker> {
        let [gathered, original] = [(); 2].map(|()| Vec::with_capacity(2 * MAX_FRAME));
        Ok(Worker {
            pools: Vec::new(),
            exits: Exits::new()?,
            pipeline: Pipeline::new(),
            lane,
            sleeper: Sleeper::default(),
            gathered,
            original,
        })
    }

    fn run(mut self, tables: &Reader<Snapshot>, inbox: &Inbox) {
        let (mut last_busy, mut last_idle) = (Instant::now(), Instant::now());
        loop {
            while let Some(command) = inbox.commands.pop() {
                self.obey(command);
            }
            let mut busy = false;
            for pool in 0..self.pools.len() {
                let sockets = self.pools[pool].ports().len();
                for socket in 0..sockets {
                    busy |= self.serve(tables, pool, socket);
                }
            }
            let now = Instant::now();
            *(if busy { &mut last_busy } else { &mut last_idle }) = now;
            let saturated = now - last_idle >= SATURATED_AFTER;
            self.pools.iter_mut().for_each(|pool| pool.set_saturated(saturated));
            if now - last_busy >= SPIN {
                self.sleep(inbox);
                last_idle = Instant::now();
            }
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Adopt(pool) => self.pools.push(*pool),
            Command::Close(port, to_drop) => {
                let sockets = self.pools.iter_mut().flat_map(|pool| pool.remove(port)).collect();
                let unused = self.pools.extract_if(.., |pool| pool.ports().len() == 0).collect();
                let _ = to_drop.send((sockets, unused));
            }
        }
        self.exits.update(&self.pools);
    }

    /// No snapshot is held here, so a sleeping worker keeps no old table alive.
    fn sleep(&mut self, inbox: &Inbox) {
        let timeout = exits::flush(&mut self.pools, &self.lane.stats).then_some(TX_RETRY);
        if self.sleeper.until_readable(
            inbox.bell.as_fd(),
            self.pools.iter().flat_map(Pool::fds),
            timeout,
        ) {
            inbox.bell.clear();
        }
    }

    /// Forwards a batch from one socket. Returns false if it had nothing.
    fn serve(&mut self, tables: &Reader<Snapshot>, pool: usize, socket: usize) -> bool {
        let count = self.pools[pool].receive(socket);
        if count == 0 {
            return false;
        }
        let (snapshot, ingress) = (tables.load(), self.pools[pool].port(socket));
        if snapshot.taps.is_empty() && !self.pools[pool].has_continued() {
            self.forward_in_place(&snapshot, pool, ingress, count);
        } else {
            self.forward_copies(&snapshot, pool, socket, count);
        }
        exits::flush(&mut self.pools, &self.lane.stats);
        self.lane.flush();
        true
    }

    /// The fast path: frames are rewritten where they lie, and only descriptors move.
    fn forward_in_place(
        &mut self,
        snapshot: &Snapshot,
        pool: usize,
        ingress: PortId,
        count: usize,
    ) {
        let mut frames: [&mut [u8]; BATCH] = std::array::from_fn(|_| Default::default());
        self.pools[pool].buffers(&mut frames);
        let bytes = frames[..count].iter().map(|frame| frame.len() as u64).sum();
        self.lane.stats.count_rx(ingress, Traffic { packets: count as u64, bytes });

        self.pipeline.run(snapshot, ingress, &mut frames[..count]);
        for index in 0..count {
            let verdict = self.pipeline.verdict(index);
            if let Verdict::Forward { port, len, turned_back: false } = verdict
                && let Some(socket) = self.exits.socket_in(pool, port, snapshot)
            {
                if !self.pools[pool].forward(socket, len.into()) {
                    self.lane.discard(DropReason::TxRingFull);
                }
            } else {
                self.gathered.clear();
                self.gathered.extend_from_slice(self.pools[pool].peek().0);
                self.pools[pool].recycle();
                self.carry_out(verdict, ingress, snapshot);
            }
        }
    }

    /// The path for packets that span buffers, and for all while a tap wants them as they arrived.
    fn forward_copies(
        &mut self,
        snapshot: &Snapshot,
        pool: usize,
        socket: usize,
        mut count: usize,
    ) {
        let ingress = self.pools[pool].port(socket);
        self.gathered.clear();
        while count > 0 {
            let (buffer, continued) = self.pools[pool].peek();
            if self.gathered.len() <= MAX_FRAME {
                self.gathered.extend_from_slice(buffer);
            }
            self.pools[pool].recycle();
            count -= 1;
            if !continued {
                self.forward_gathered(snapshot, ingress);
                self.gathered.clear();
            } else if count == 0 {
                // The kernel puts a packet's buffers on the ring together, so the rest is there.
                count = self.pools[pool].receive_rest(socket);
            }
        }
    }

    fn forward_gathered(&mut self, snapshot: &Snapshot, ingress: PortId) {
        self.lane.stats.count_rx(ingress, stats::one(&self.gathered));
        if !snapshot.taps.is_empty() {
            self.original.clone_from(&self.gathered);
        }
        let verdict = match self.gathered.len() {
            ..=MAX_FRAME => self.pipeline.run(snapshot, ingress, &mut [&mut self.gathered])[0],
            _ => Verdict::Drop(DropReason::Oversized),
        };
        let outcome = self.carry_out(verdict, ingress, snapshot);
        self.lane.show(&snapshot.taps, ingress, Direction::In(outcome), &self.original);
        if let (Outcome::Forwarded { .. }, Verdict::Forward { port, len, .. }) = (outcome, verdict)
        {
            self.lane.show(&snapshot.taps, port, Direction::Out, &self.gathered[..len.into()]);
        }
    }

    /// Acts on the verdict for the gathered frame.
    fn carry_out(&mut self, verdict: Verdict, ingress: PortId, snapshot: &Snapshot) -> Outcome {
        let Worker { gathered: frame, pools, exits, lane, .. } = self;
        let punt = |reason, flow| Punt { port: ingress, reason, flow };
        match verdict {
            Verdict::Drop(reason) => lane.discard(reason),
            Verdict::Punt { reason, flow } => lane.punt(punt(reason, flow), frame),
            Verdict::Forward { port, len, turned_back } => {
                if turned_back {
                    let _ = lane.punt_copy(punt(PuntReason::Redirect, 0), frame);
                }
                let mac = Mac(frame.first_chunk().copied().unwrap_or_default());
                match exits.send_copy(pools, port, snapshot, &frame[..len.into()], &lane.stats) {
                    Ok(()) => Outcome::Forwarded { port, mac, shortcut: false },
                    Err(reason) => lane.discard(reason),
                }
            }
        }
    }
}
