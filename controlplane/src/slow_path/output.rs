//! Everything that the router sends: ARP, ICMP errors, routing packets, and frames for the wire.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_protocols::{Datagram, Gateway, Source};
use hopline_shm::{DropReason, Inject};
use hopline_wire::arp::{self, Operation};
use hopline_wire::icmp::{self, Problem};
use hopline_wire::ipv4::{self, Packet};
use hopline_wire::{Mac, PortId, ethernet, udp};

use super::arp::{Action, Outgoing};
use super::{Context, SlowPath};
use crate::ports::Port;

/// 4.3.2.5 and 7.1.2: errors and routing packets have the precedence "internetwork control".
const INTERNETWORK_CONTROL: u8 = 0xc0;
/// ICMP errors may get this far ahead of their rate.
const ERROR_BURST: Duration = Duration::from_millis(250);

impl SlowPath {
    pub(super) fn header(
        &mut self,
        source: Ipv4Addr,
        destination: Ipv4Addr,
        protocol: u8,
    ) -> ipv4::Header {
        self.identification = self.identification.wrapping_add(1);
        ipv4::Header {
            identification: self.identification,
            ..ipv4::Header::new(source, destination, protocol)
        }
    }

    /// Sends a packet of the router's own by the routing table.
    pub(super) fn originate(
        &mut self,
        cx: Context,
        destination: Ipv4Addr,
        packet: Vec<u8>,
    ) -> Result<(), DropReason> {
        let hop = cx
            .rib
            .lookup(destination)
            .and_then(|best| best.hops.first())
            .ok_or(DropReason::NoRoute)?;
        self.arp.send(
            cx.now,
            hop.neighbor(destination),
            Outgoing { packet, ingress: None, urgent: false },
        );
        Ok(())
    }

    /// Sends an ICMP error, if 4.3.2.7 and the rate limit of 4.3.2.8 allow one.
    pub(super) fn report(
        &mut self,
        cx: Context,
        ingress: &Port,
        packet: &Packet,
        problem: Problem,
    ) {
        // 4.3.2.4 asks for the outgoing port's address; the incoming one lets traceroute show the real path.
        let source = Some(packet.destination()).filter(|&address| cx.ports.is_own(address));
        let source = source
            .or(ingress.address_for(packet.source()))
            .or_else(|| cx.ports.locals(true).next());
        let Some(source) =
            source.filter(|_| icmp::may_report(packet) && cx.ports.is_other_host(packet.source()))
        else {
            return;
        };
        let Some(price) = Duration::from_secs(1)
            .checked_div(self.errors_per_second)
            .filter(|_| self.errors_paid_at <= cx.now + ERROR_BURST)
        else {
            self.counters.icmp_errors_limited += 1;
            return;
        };
        self.errors_paid_at = self.errors_paid_at.max(cx.now) + price;
        let header = ipv4::Header {
            tos: INTERNETWORK_CONTROL,
            ..self.header(source, packet.source(), ipv4::ICMP)
        };
        let sent = self.originate(cx, packet.source(), header.emit(&problem.about(packet).emit()));
        self.counters.icmp_errors_sent += u64::from(sent.is_ok());
    }

    /// Drops a packet that had been kept, and perhaps tells its sender.
    pub(super) fn abandon(
        &mut self,
        cx: Context,
        ingress: PortId,
        bytes: &[u8],
        reason: DropReason,
        problem: Option<Problem>,
    ) {
        let port = cx.ports.get(ingress);
        if let (Some(port), Ok(packet), Some(problem)) = (port, Packet::parse(bytes), problem) {
            self.report(cx, port, &packet, problem);
        }
        let destination = port.map(|port| port.link.mac).unwrap_or_default();
        let link =
            ethernet::Header { destination, source: Mac::default(), ether_type: ethernet::IPV4 };
        self.discard(ingress, reason, &link.emit(bytes));
    }

    pub(crate) fn send_routing(&mut self, cx: Context, protocol: Source, datagram: Datagram) {
        let Datagram { port, source, destination, remote_port, payload } = datagram;
        let Some(port) = cx.ports.get(port) else { return };
        let packet = if protocol == Source::Rip {
            let ttl = if destination.is_multicast() { 1 } else { 64 };
            let header = ipv4::Header {
                ttl,
                tos: INTERNETWORK_CONTROL,
                ..self.header(source, destination, ipv4::UDP)
            };
            let udp = udp::Datagram {
                source_port: hopline_wire::rip::PORT,
                destination_port: remote_port,
                payload: &payload,
            };
            header.emit(&udp.emit(&header))
        } else {
            let dont_fragment = ipv4::HEADER_LEN + payload.len() <= port.mtu().into();
            ipv4::Header { dont_fragment, ..self.header(source, destination, ipv4::MOSPF) }
                .emit(&payload)
        };
        if destination.is_multicast() {
            self.transmit(port, Mac::for_group(destination), &packet, true);
        } else if protocol == Source::Mospf || port.is_on_link(destination) {
            let neighbor = Gateway { port: port.id, address: destination };
            self.arp.send(cx.now, neighbor, Outgoing { packet, ingress: None, urgent: true });
        } else if let Err(reason) = self.originate(cx, destination, packet) {
            self.count_drop(reason);
        }
        self.settle(cx);
    }

    /// Tells the link which MAC the port's addresses have now (RFC 5227, 2.3).
    pub(crate) fn announce(&mut self, port: &Port) {
        for network in &port.link.addresses {
            self.send_arp(port, Operation::Request, network.addr(), network.addr(), None);
        }
    }

    pub(super) fn send_arp(
        &mut self,
        port: &Port,
        operation: Operation,
        sender: Ipv4Addr,
        target: Ipv4Addr,
        to: Option<Mac>,
    ) {
        let target_mac = to.filter(|_| operation == Operation::Reply).unwrap_or_default();
        let packet =
            arp::Packet { operation, sender_mac: port.link.mac, sender, target_mac, target };
        let link = ethernet::Header {
            destination: to.unwrap_or(Mac::BROADCAST),
            source: port.link.mac,
            ether_type: ethernet::ARP,
        };
        self.outbox.push_back((Inject { port: port.id, urgent: true }, link.emit(&packet.emit())));
    }

    fn transmit(&mut self, port: &Port, destination: Mac, packet: &[u8], urgent: bool) {
        let link =
            ethernet::Header { destination, source: port.link.mac, ether_type: ethernet::IPV4 };
        let pieces = Packet::parse(packet)
            .map(|packet| ipv4::fragment(&packet, port.mtu().into()))
            .unwrap_or_default();
        self.outbox.extend(
            pieces.iter().map(|piece| (Inject { port: port.id, urgent }, link.emit(piece))),
        );
    }

    /// Carries out all that the ARP table has decided.
    pub(super) fn settle(&mut self, cx: Context) {
        while let Some(action) = self.arp.actions.pop_front() {
            match action {
                Action::Changed(neighbor, reach) => self.news.push((neighbor, reach)),
                Action::Ask(Gateway { port, address }, to) => {
                    let Some(port) = cx.ports.get(port) else { continue };
                    let sender = port.address_for(address).or_else(|| cx.ports.locals(true).next());
                    self.send_arp(
                        port,
                        Operation::Request,
                        sender.unwrap_or(Ipv4Addr::UNSPECIFIED),
                        address,
                        to,
                    );
                }
                Action::Release(neighbor, mac, outgoing) => match cx.ports.get(neighbor.port) {
                    Some(port) => {
                        self.counters.forwarded += u64::from(outgoing.ingress.is_some());
                        self.transmit(port, mac, &outgoing.packet, outgoing.urgent);
                    }
                    None => self.count_drop(DropReason::PortDown),
                },
                Action::Abandon(Outgoing { packet, ingress: Some(ingress), .. }, reason) => {
                    // 4.3.3.1: a last hop that never answers.
                    let problem =
                        (reason == DropReason::ArpTimeout).then_some(Problem::HostUnreachable);
                    self.abandon(cx, ingress, &packet, reason, problem);
                }
                Action::Abandon(_, reason) => self.count_drop(reason),
            }
        }
    }
}
