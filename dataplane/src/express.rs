//! The thread that carries the control plane's own traffic.
//!
//! ARP and routing packets never wait behind data: they arrive through a ring of their own and
//! leave through a socket of their own, so a router keeps its adjacencies at any load.

use std::os::fd::AsFd;

use anyhow::Result;
use hopline_ebpf::Events;
use hopline_fib::Reader;
use hopline_shm::{Bell, Direction, Inject, Punt, Receiver};

use crate::lane::Lane;
use crate::packet_socket::PacketSocket;
use crate::snapshot::Snapshot;
use crate::wait::Sleeper;
use crate::{BATCH, stats};

pub(crate) struct Express {
    events: Events,
    injected: Receiver<Inject>,
    bell: Bell,
    lane: Lane,
    urgent: PacketSocket,
    ordinary: PacketSocket,
}

impl Express {
    pub(crate) fn new(
        events: Events,
        injected: Receiver<Inject>,
        bell: Bell,
        lane: Lane,
    ) -> Result<Express> {
        let (urgent, ordinary) = (PacketSocket::past_qdisc()?, PacketSocket::through_qdisc()?);
        Ok(Express { events, injected, bell, lane, urgent, ordinary })
    }

    pub(crate) fn run(mut self, tables: &Reader<Snapshot>) {
        let mut sleeper = Sleeper::default();
        loop {
            self.bell.clear();
            loop {
                let snapshot = tables.load();
                let steps = (0..BATCH).take_while(|_| self.step(&snapshot)).count();
                self.lane.flush();
                if steps < BATCH {
                    break;
                }
            }
            sleeper.until_readable(self.bell.as_fd(), self.events.fds(), None);
        }
    }

    /// Takes a frame from each source in turn. Returns whether any had one.
    fn step(&mut self, snapshot: &Snapshot) -> bool {
        let lane = &mut self.lane;
        let arrived = self.events.next_express(|port, reason, frame| {
            lane.stats.count_rx(port, stats::one(frame));
            let outcome = lane.punt(Punt { port, reason, flow: 0 }, frame);
            lane.show(&snapshot.taps, port, Direction::In(outcome), frame);
        });
        let seen = self
            .events
            .next_sighting(|sighting, frame| lane.relay(&snapshot.taps, sighting, frame));
        self.inject(snapshot) || arrived || seen
    }

    fn inject(&mut self, snapshot: &Snapshot) -> bool {
        let Some(record) = self.injected.receive() else { return false };
        if let Ok((Inject { port, urgent }, frame)) = record {
            let (view, socket) =
                (snapshot.port(port), if urgent { &self.urgent } else { &self.ordinary });
            if view.up && socket.send(view.ifindex, frame) {
                self.lane.stats.count_tx(port, stats::one(frame));
                self.lane.show(&snapshot.taps, port, Direction::Out, frame);
                return true;
            }
        }
        self.lane.stats.inject_failed.add(1);
        true
    }
}
