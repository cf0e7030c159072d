//! Packets for the router itself: ARP, pings and the routing protocols.

use hopline_protocols::{Datagram, Gateway, Source};
use hopline_shm::DropReason;
use hopline_wire::arp::{self, Operation};
use hopline_wire::ipv4::{self, Packet, options};
use hopline_wire::{Mac, icmp, udp};

use super::{Context, RoutingPacket, SlowPath};
use crate::ports::Port;

impl SlowPath {
    pub(super) fn handle_arp(
        &mut self,
        cx: Context,
        port: &Port,
        payload: &[u8],
    ) -> Result<(), DropReason> {
        // 3.3.2: a broadcast or multicast MAC is not to be believed.
        let packet = arp::Packet::parse(payload)
            .filter(|arp| arp.sender_mac.is_station())
            .ok_or(DropReason::BadArp)?;
        let holds_target =
            |port: &Port| port.link.addresses.iter().any(|network| network.addr() == packet.target);
        // Another port's address is not answered for here, but a loopback address is.
        let is_for_us = holds_target(port)
            || (cx.ports.is_own(packet.target) && !cx.ports.iter().any(holds_target));
        let is_question = is_for_us && packet.operation == Operation::Request;
        if is_question && !cx.ports.is_own(packet.sender) {
            self.send_arp(
                port,
                Operation::Reply,
                packet.target,
                packet.sender,
                Some(packet.sender_mac),
            );
        }
        // Anyone may correct an entry, but only one who asks for the router gets a new one.
        let neighbor = Gateway { port: port.id, address: packet.sender };
        if is_question || self.arp.contains(neighbor) {
            self.learn(cx, neighbor, packet.sender_mac);
        }
        Ok(())
    }

    pub(super) fn deliver(
        &mut self,
        cx: Context,
        port: &Port,
        sender: Mac,
        packet: &Packet,
    ) -> Result<Option<RoutingPacket>, DropReason> {
        if packet.is_fragment() {
            let Some(whole) = self.reassembly.add(cx.now, port.id, packet)? else {
                return Ok(None);
            };
            return self.deliver(cx, port, sender, &Packet::parse(&whole)?);
        }
        let (protocol, remote_port, payload) = match packet.protocol() {
            ipv4::ICMP => return self.answer_echo(cx, port, packet).map(|()| None),
            ipv4::MOSPF => (Source::Mospf, 0, packet.payload()),
            ipv4::UDP => match udp::Datagram::parse(packet).ok_or(DropReason::BadPayload)? {
                udp if udp.destination_port == hopline_wire::rip::PORT => {
                    (Source::Rip, udp.source_port, udp.payload)
                }
                _ => return Err(DropReason::Unsupported),
            },
            _ => return Err(DropReason::Unsupported),
        };
        if port.config.passive {
            return Err(DropReason::PassivePort);
        }
        let (source, destination, payload) =
            (packet.source(), packet.destination(), payload.to_vec());
        let datagram = Datagram { port: port.id, source, destination, remote_port, payload };
        Ok(Some(RoutingPacket { protocol, datagram, sender }))
    }

    /// 4.3.3.6: all the data, from the address that was pinged, with the route recorded so far.
    fn answer_echo(&mut self, cx: Context, port: &Port, packet: &Packet) -> Result<(), DropReason> {
        self.check_options(cx, port, packet)?;
        let request = icmp::Message::parse(packet.payload()).ok_or(DropReason::BadPayload)?;
        if request.kind != icmp::ECHO_REQUEST {
            return Err(DropReason::Unsupported);
        }
        let mut echoed = options::echoed(packet.options());
        Self::record(cx, packet.destination(), &mut echoed);
        let header = ipv4::Header {
            tos: packet.tos(),
            ..self.header(packet.destination(), packet.source(), ipv4::ICMP)
        };
        let reply = icmp::Message { kind: icmp::ECHO_REPLY, code: 0, ..request };
        self.originate(cx, packet.source(), header.emit_with_options(&echoed, &reply.emit()))
    }
}
