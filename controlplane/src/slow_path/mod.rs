//! The router's own IP stack: what becomes of each frame that the data plane punts.
//!
//! It does no I/O. Frames and the time go in; frames to inject, news of neighbours and counts
//! come out. The rules are RFC 1812's, and comments cite its sections.

mod arp;
mod local;
mod output;
mod reassembly;
#[cfg(test)]
mod tests;
mod transit;

use std::collections::VecDeque;

use hopline_formats::config::Limits;
use hopline_protocols::{Datagram, Gateway, Source, Time};
use hopline_shm::{DropReason, Inject, Punt, PuntReason};
use hopline_wire::icmp::Problem;
use hopline_wire::offload::Unfinished;
use hopline_wire::{Mac, PortId, ethernet, ipv4};

use self::arp::Arp;
use self::reassembly::Reassembly;
use crate::api;
use crate::ports::{Port, Ports};
use crate::rib::{Reach, Rib};

/// What the slow path reads but does not own.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) now: Time,
    pub(crate) ports: &'a Ports,
    pub(crate) rib: &'a Rib,
}

/// A packet for a routing protocol, and the MAC that it came from.
pub(crate) struct RoutingPacket {
    pub(crate) protocol: Source,
    pub(crate) datagram: Datagram,
    pub(crate) sender: Mac,
}

pub(crate) struct SlowPath {
    arp: Arp,
    reassembly: Reassembly,
    errors_per_second: u32,
    /// When the ICMP errors sent so far will have been paid for.
    errors_paid_at: Time,
    identification: u16,
    pub(crate) counters: api::SlowPath,
    pub(crate) drops: [u64; DropReason::COUNT],
    /// Frames for the data plane to transmit.
    pub(crate) outbox: VecDeque<(Inject, Vec<u8>)>,
    /// What the RIB has not been told about neighbours.
    pub(crate) news: Vec<(Gateway, Reach)>,
    /// Frames dropped here, for the taps.
    pub(crate) discarded: Vec<(PortId, DropReason, Vec<u8>)>,
}

impl SlowPath {
    pub(crate) fn new(limits: &Limits) -> SlowPath {
        let mut slow_path = SlowPath {
            arp: Arp::default(),
            reassembly: Reassembly::default(),
            errors_per_second: 0,
            errors_paid_at: Time::ZERO,
            identification: fastrand::u16(..),
            counters: api::SlowPath::default(),
            drops: [0; DropReason::COUNT],
            outbox: VecDeque::new(),
            news: Vec::new(),
            discarded: Vec::new(),
        };
        slow_path.set_limits(limits);
        slow_path
    }

    pub(crate) fn set_limits(&mut self, limits: &Limits) {
        self.arp.limit = limits.arp_entries as usize;
        self.reassembly.limit = limits.reassemblies as usize;
        self.errors_per_second = limits.icmp_errors_per_second;
    }

    /// Deals with a punted frame, or returns it if it is for a routing protocol.
    pub(crate) fn handle_punt(
        &mut self,
        cx: Context,
        punt: Punt,
        frame: &[u8],
    ) -> Option<RoutingPacket> {
        let result = self.sort(cx, punt, frame);
        self.settle(cx);
        result.unwrap_or_else(|reason| {
            // A redirect is about a copy; the packet itself was forwarded.
            if punt.reason != PuntReason::Redirect {
                self.discard(punt.port, reason, frame);
            }
            None
        })
    }

    fn sort(
        &mut self,
        cx: Context,
        punt: Punt,
        frame: &[u8],
    ) -> Result<Option<RoutingPacket>, DropReason> {
        let port =
            cx.ports.get(punt.port).filter(|port| port.is_usable()).ok_or(DropReason::PortDown)?;
        let (link, payload) = ethernet::Header::parse(frame).ok_or(DropReason::Truncated)?;
        if link.ether_type == ethernet::ARP {
            return self.handle_arp(cx, port, payload).map(|()| None);
        }
        let mut bytes = payload.to_vec();
        if let Some(unfinished) = Unfinished::find(&ipv4::Packet::parse(payload)?)
            .filter(|_| punt.reason == PuntReason::Routing)
        {
            unfinished.finish(&mut bytes);
        }
        let packet = ipv4::Packet::parse(&bytes)?;
        if !cx.ports.is_other_host(packet.source()) && punt.reason != PuntReason::Routing {
            return Err(DropReason::MartianSource);
        }
        match punt.reason {
            PuntReason::Redirect => self.redirect(cx, port, &packet, link.destination),
            PuntReason::Routing => return self.deliver(cx, port, link.source, &packet),
            _ if link.destination.is_group() => return Err(DropReason::LinkBroadcast),
            _ if cx.ports.is_own(packet.destination()) => {
                return self.deliver(cx, port, link.source, &packet);
            }
            _ => self.forward(cx, port, &packet, punt.flow)?,
        }
        Ok(None)
    }

    pub(crate) fn discard(&mut self, port: PortId, reason: DropReason, frame: &[u8]) {
        self.count_drop(reason);
        self.discarded.push((port, reason, frame.to_vec()));
    }

    pub(crate) fn count_drop(&mut self, reason: DropReason) {
        self.drops[reason as usize] += 1;
        self.counters.dropped += 1;
    }

    pub(crate) fn neighbors(&self) -> impl Iterator<Item = (Gateway, Reach)> {
        self.arp.entries()
    }

    pub(crate) fn learn(&mut self, cx: Context, neighbor: Gateway, mac: Mac) {
        let is_on_link =
            |port: &Port| port.is_on_link(neighbor.address) || self.arp.contains(neighbor);
        if mac.is_station()
            && cx.ports.is_other_host(neighbor.address)
            && cx.ports.get(neighbor.port).is_some_and(is_on_link)
        {
            self.arp.learn(cx.now, neighbor, mac);
            self.settle(cx);
        }
    }

    /// Takes over an earlier control plane's entry, which was checked when it was made.
    pub(crate) fn inherit(&mut self, now: Time, neighbor: Gateway, mac: Mac) {
        self.arp.learn(now, neighbor, mac);
    }

    pub(crate) fn resolve(&mut self, cx: Context, gateway: Gateway) {
        self.arp.resolve(cx.now, gateway);
        self.settle(cx);
    }

    /// Forgets the neighbours on the ports that `keep` does not accept.
    pub(crate) fn retain_ports(&mut self, cx: Context, keep: impl Fn(PortId) -> bool) {
        self.arp.retain(|neighbor| keep(neighbor.port));
        self.settle(cx);
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.arp.deadline().into_iter().chain(self.reassembly.deadline()).min()
    }

    pub(crate) fn handle_timeout(&mut self, cx: Context) {
        self.arp.handle_timeout(cx.now, |neighbor| cx.rib.uses(neighbor));
        // Without its first fragment, a datagram may have been for Linux, which also got a copy.
        for partial in self.reassembly.take_expired(cx.now) {
            if let Some(first) = partial.first {
                self.abandon(
                    cx,
                    partial.port,
                    &first,
                    DropReason::ReassemblyTimeout,
                    Some(Problem::ReassemblyTimeout),
                );
            }
        }
        self.settle(cx);
    }
}
