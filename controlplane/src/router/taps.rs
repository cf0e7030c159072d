//! Hands the frames that the data plane saw to `hopline capture` and `hopline trace`.

use hopline_shm::{Direction, Filter, Outcome, Sighting};
use hopline_wire::{ethernet, ipv4};

use super::{Pending, Router};
use crate::api::{self, Response, TapFilter};
use crate::ports::Ports;
use crate::rib::{Hop, Reach};
use crate::server::ConnectionId;

const MAX_TAPS: usize = 16;
/// How many frames one turn takes from each lane.
const SLICE: usize = 1024;

pub(super) struct Tap {
    wanted: TapFilter,
    /// Whether the client has been told that the tap is on.
    started: bool,
    missed: u64,
}

impl Tap {
    /// `None` while its port is gone.
    pub(super) fn filter(&self, ports: &Ports) -> Option<Filter> {
        let port = match &self.wanted.interface {
            Some(name) => Some(ports.named(name)?.id),
            None => None,
        };
        Some(Filter { port, ..self.wanted.frames })
    }
}

impl Router {
    pub(super) fn open_tap(
        &mut self,
        client: ConnectionId,
        wanted: TapFilter,
    ) -> Result<(), String> {
        if let Some(name) =
            wanted.interface.as_ref().filter(|name| self.ports.named(name).is_none())
        {
            let names: Vec<_> = self.ports.iter().map(|port| port.link.name.as_str()).collect();
            return Err(format!(
                "{name} is not a port of this router; choose from {}",
                names.join(", ")
            ));
        }
        if self.taps.len() >= MAX_TAPS {
            return Err(format!(
                "{MAX_TAPS} captures and traces are running, which is the limit; stop one"
            ));
        }
        self.taps.insert(client, Tap { wanted, started: false, missed: 0 });
        self.tables.setup_is_stale = true;
        self.pending.push((self.downlink.count(), Pending::TapOn(client)));
        Ok(())
    }

    pub(super) fn start_tap(&mut self, client: ConnectionId) {
        if let Some(tap) = self.taps.get_mut(&client) {
            tap.started = self.server.stream(client, || Response::Done { missing: 0 });
        }
    }

    /// Turns off the taps whose clients have gone.
    pub(super) fn close_taps(&mut self) {
        let before = self.taps.len();
        self.taps.retain(|&client, _| self.server.is_connected(client));
        if self.taps.len() < before {
            (self.tables.setup_is_stale, self.busy) = (true, true);
        }
    }

    pub(super) fn feed_taps(&mut self) {
        let nanos = super::clock().as_nanos() as u64;
        let discarded = self.slow_path.discarded.drain(..).map(|(port, reason, frame)| {
            (Sighting { nanos, port, direction: Direction::In(Outcome::Discarded(reason)) }, frame)
        });
        let mut seen: Vec<_> = discarded.collect();
        for lane in &mut self.sightings {
            for taken in 1..=SLICE {
                let Some(record) = lane.receive() else { break };
                self.busy |= taken == SLICE;
                seen.extend(record.ok().map(|(sighting, frame)| (sighting, frame.to_vec())));
            }
        }
        seen.sort_by_key(|(sighting, _)| sighting.nanos);

        let mut taps = std::mem::take(&mut self.taps);
        for (&client, tap) in taps.iter_mut().filter(|(_, tap)| tap.started) {
            let Some(filter) = tap.filter(&self.ports) else { continue };
            for (sighting, bytes) in
                seen.iter().filter(|(sighting, bytes)| filter.matches(sighting, bytes))
            {
                let frame = self.frame(sighting, bytes, filter.arrivals_only, tap.missed);
                tap.missed += u64::from(!self.server.stream(client, || Response::Frame(frame)));
            }
        }
        self.taps = taps;
    }

    fn frame(
        &self,
        sighting: &Sighting,
        bytes: &[u8],
        with_route: bool,
        missed: u64,
    ) -> api::Frame {
        let payload = ethernet::Header::parse(bytes)
            .filter(|(link, _)| with_route && link.ether_type == ethernet::IPV4);
        let destination =
            payload.and_then(|(_, payload)| Some(ipv4::Packet::parse(payload).ok()?.destination()));
        let best = destination.and_then(|destination| self.rib.lookup(destination));
        let next_hop = match (sighting.direction, destination.zip(best)) {
            (Direction::In(Outcome::Forwarded { port, mac, .. }), found) if with_route => {
                let taken = found.and_then(|(destination, best)| {
                    best.hops.iter().find(|hop| {
                        hop.port == port
                            && self.rib.reach(hop.neighbor(destination)) == Reach::At(mac)
                    })
                });
                Some(self.next_hop(taken.unwrap_or(&Hop { port, gateway: None })))
            }
            _ => None,
        };
        api::Frame {
            nanos: sighting.nanos,
            interface: self.ports.name(sighting.port),
            direction: sighting.direction,
            bytes: bytes.to_vec(),
            route: best.map(|best| self.route(best)),
            next_hop,
            missed,
        }
    }
}
