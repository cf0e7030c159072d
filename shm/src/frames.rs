//! The records that travel with a frame.

use hopline_wire::{Mac, PortId, ethernet, ipv4};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::{DropReason, PuntReason};

/// A frame that the data plane hands up, as it arrived but for a finished checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Punt {
    pub port: PortId,
    pub reason: PuntReason,
    /// The hash that chooses among equal-cost paths; zero if there was no choice.
    pub flow: u16,
}

/// A whole frame for the data plane to transmit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Inject {
    pub port: PortId,
    /// ARP and routing packets pass the qdisc by, so that a full link keeps its adjacencies.
    pub urgent: bool,
}

/// A frame seen on a port while a tap is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sighting {
    /// On the monotonic clock.
    pub nanos: u64,
    pub port: PortId,
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    In(Outcome),
    Out,
}

/// What became of a frame that arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Forwarded {
        port: PortId,
        mac: Mac,
        shortcut: bool,
    },
    Punted(PuntReason),
    Dropped(DropReason),
    /// The data plane punted the frame, and the control plane then dropped it.
    Discarded(DropReason),
    Linux,
}

/// Which frames a tap wants. An empty filter takes all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    pub port: Option<PortId>,
    pub arrivals_only: bool,
    pub drops_only: bool,
    pub source: Option<Ipv4Net>,
    pub destination: Option<Ipv4Net>,
    pub protocol: Option<u8>,
    /// A TCP or UDP port at either end.
    pub service: Option<u16>,
}

impl Filter {
    pub fn matches(&self, sighting: &Sighting, frame: &[u8]) -> bool {
        let wanted = match sighting.direction {
            Direction::In(Outcome::Dropped(_)) => true,
            // The frame was already seen once, when it was punted.
            Direction::In(Outcome::Discarded(_)) => self.drops_only,
            Direction::In(_) => !self.drops_only,
            Direction::Out => !self.drops_only && !self.arrivals_only,
        };
        wanted && self.port.is_none_or(|port| port == sighting.port) && self.matches_headers(frame)
    }

    fn matches_headers(&self, frame: &[u8]) -> bool {
        if (self.source, self.destination, self.protocol, self.service) == (None, None, None, None)
        {
            return true;
        }
        // A broken header is what a user may be looking for, so read it without checking it.
        let Some((ethernet::Header { ether_type: ethernet::IPV4, .. }, packet)) =
            ethernet::Header::parse(frame)
        else {
            return false;
        };
        let Some(header) = packet.first_chunk::<{ ipv4::HEADER_LEN }>() else { return false };
        let address = |at: usize| {
            std::net::Ipv4Addr::new(header[at], header[at + 1], header[at + 2], header[at + 3])
        };
        let ports = || ipv4::Packet::parse(packet).ok()?.ports();
        self.source.is_none_or(|network| network.contains(&address(12)))
            && self.destination.is_none_or(|network| network.contains(&address(16)))
            && self.protocol.is_none_or(|protocol| protocol == header[9])
            && self
                .service
                .is_none_or(|port| ports().is_some_and(|(from, to)| from == port || to == port))
    }
}
