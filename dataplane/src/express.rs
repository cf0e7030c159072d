//! The thread that carries the control plane's own traffic.
//!
//! ARP and routing packets never wait behind data: they arrive through a ring of their own and
//! leave through a socket of their own, so a router keeps its adjacencies at any load.

use std::collections::VecDeque;
use std::os::fd::AsFd;

use anyhow::Result;
use hopline_ebpf::Events;
use hopline_fib::Reader;
use hopline_shm::{Bell, Direction, Inject, Punt, Receiver};
use hopline_wire::PortId;

use crate::lane::Lane;
use crate::packet_socket::PacketSocket;
use crate::snapshot::Snapshot;
use crate::wait::Sleeper;
use crate::{BATCH, stats};

/// How many ordinary frames may wait for their turn.
const BACKLOG: usize = 2048;

pub(crate) struct Express {
    events: Events,
    injected: Receiver<Inject>,
    bell: Bell,
    lane: Lane,
    urgent: PacketSocket,
    ordinary: PacketSocket,
    backlog: VecDeque<(PortId, Vec<u8>)>,
}

impl Express {
    pub(crate) fn new(
        events: Events,
        injected: Receiver<Inject>,
        bell: Bell,
        lane: Lane,
    ) -> Result<Express> {
        let (urgent, ordinary) = (PacketSocket::past_qdisc()?, PacketSocket::through_qdisc()?);
        Ok(Express { events, injected, bell, lane, urgent, ordinary, backlog: VecDeque::new() })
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

    /// Sends all urgent frames, and one other. On a flooded CPU each send runs the flood's softirq
    /// for milliseconds, so a hello must not wait behind a storm's ICMP messages.
    fn inject(&mut self, snapshot: &Snapshot) -> bool {
        let mut received = false;
        for _ in 0..BACKLOG {
            let Some(record) = self.injected.receive() else { break };
            received = true;
            match record {
                Ok((Inject { port, urgent: true }, frame)) => {
                    send(&self.urgent, &mut self.lane, snapshot, port, frame);
                }
                Ok((Inject { port, .. }, frame)) if self.backlog.len() < BACKLOG => {
                    self.backlog.push_back((port, frame.to_vec()));
                }
                _ => self.lane.stats.inject_failed.add(1),
            }
        }
        let Some((port, frame)) = self.backlog.pop_front() else { return received };
        send(&self.ordinary, &mut self.lane, snapshot, port, &frame);
        true
    }
}

fn send(socket: &PacketSocket, lane: &mut Lane, snapshot: &Snapshot, port: PortId, frame: &[u8]) {
    let view = snapshot.port(port);
    if view.up && socket.send(view.ifindex, frame) {
        lane.stats.count_tx(port, stats::one(frame));
        lane.show(&snapshot.taps, port, Direction::Out, frame);
    } else {
        lane.stats.inject_failed.add(1);
    }
}
