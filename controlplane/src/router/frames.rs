//! Moves frames between the data plane, the slow path and the routing protocols.

use std::time::Duration;

use hopline_protocols::{Gateway, Time};
use hopline_shm::DropReason;

use super::{Router, context};
use crate::slow_path::RoutingPacket;

/// How many frames one turn takes from each lane.
const SLICE: usize = 256;
/// How many frames may wait for room in the inject ring, and how soon it is tried again.
const MAX_UNSENT: usize = 1024;
const RETRY: Duration = Duration::from_millis(2);

impl Router {
    pub(super) fn read_punts(&mut self) {
        for lane in &mut self.punts {
            for taken in 1..=SLICE {
                let Some(record) = lane.receive() else { break };
                self.busy |= taken == SLICE;
                let Ok((punt, frame)) = record else { continue };
                let Some(packet) = self.slow_path.handle_punt(context!(self), punt, frame) else {
                    continue;
                };
                let RoutingPacket { protocol, datagram, sender } = packet;
                match self.routing.handle_datagram(self.now, protocol, &datagram) {
                    Ok(()) => {
                        // A multicast was not forwarded, so its frame has the MAC of its sender.
                        if datagram.destination.is_multicast() {
                            let neighbor =
                                Gateway { port: datagram.port, address: datagram.source };
                            self.slow_path.learn(context!(self), neighbor, sender);
                        }
                        self.saver.lazily(self.now);
                    }
                    Err(rejection) => {
                        *self.rejected.entry(rejection.0).or_default() += 1;
                        self.slow_path.discard(punt.port, DropReason::BadRoutingPacket, frame);
                    }
                }
            }
        }
    }

    /// Runs what is due, and brings the RIB and the ARP table into agreement.
    pub(super) fn run_timers(&mut self) {
        if self.slow_path.deadline().is_some_and(|deadline| deadline <= self.now) {
            self.slow_path.handle_timeout(context!(self));
        }
        if self.routing.advance(self.now, &self.config, &self.ports, &mut self.rib) {
            self.saver.soon();
        }
        for gateway in self.rib.take_new_gateways() {
            if self.rib.uses(gateway) {
                self.slow_path.resolve(context!(self), gateway);
            }
        }
        for (neighbor, reach) in std::mem::take(&mut self.slow_path.news) {
            self.rib.set_neighbor(neighbor, reach);
            self.saver.soon();
        }
    }

    /// Returns whether a routing protocol had something to send.
    pub(super) fn send_frames(&mut self) -> bool {
        let mut spoke = false;
        while let Some((protocol, datagram)) = self.routing.poll_transmit() {
            self.slow_path.send_routing(context!(self), protocol, datagram);
            spoke = true;
        }
        let outbox = &mut self.slow_path.outbox;
        while outbox.pop_front_if(|(inject, frame)| self.injected.send(inject, frame)).is_some() {}
        self.injected.flush();
        if outbox.len() > MAX_UNSENT {
            let before = outbox.len();
            outbox.retain(|(inject, _)| inject.urgent);
            outbox.truncate(16 * MAX_UNSENT);
            (outbox.len()..before)
                .for_each(|_| self.slow_path.count_drop(DropReason::InjectRingFull));
        }
        self.busy |= !self.slow_path.news.is_empty();
        spoke
    }

    pub(super) fn frames_deadline(&self) -> Option<Time> {
        (!self.slow_path.outbox.is_empty()).then_some(self.now + RETRY)
    }
}
