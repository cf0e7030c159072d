//! Frames from h1 of a [`Crossing`](crate::crossing::Crossing), sound or broken in chosen ways.

use std::net::Ipv4Addr;

use hopline_wire::{Mac, checksum, ethernet, icmp, ipv4, udp};

use crate::crossing::Host::{self, H1};

pub(crate) const DONT_FRAGMENT: u16 = 0x4000;
pub(crate) const MORE_FRAGMENTS: u16 = 0x2000;
pub(crate) const RESERVED_FLAG: u16 = 0x8000;
/// Reserved for experiments (RFC 3692).
pub(crate) const EXPERIMENT: u8 = 253;

pub(crate) const NO_OPERATION: u8 = 1;
pub(crate) const RECORD_ROUTE: u8 = 7;
pub(crate) const TIMESTAMP: u8 = 68;
pub(crate) const LOOSE_SOURCE_ROUTE: u8 = 131;
pub(crate) const STRICT_SOURCE_ROUTE: u8 = 137;
/// Reserved for experiments (RFC 4727); the second is copied into every fragment.
pub(crate) const UNKNOWN_OPTION: u8 = 30;
pub(crate) const UNKNOWN_COPIED_OPTION: u8 = 158;

#[derive(Clone, Debug)]
pub(crate) struct Craft {
    pub(crate) mac: Mac,
    pub(crate) header: ipv4::Header,
    /// The flags and the fragment offset, as on the wire.
    pub(crate) fragment: u16,
    pub(crate) options: Vec<u8>,
    pub(crate) content: Content,
    /// The bytes after the content's own header.
    pub(crate) size: usize,
    pub(crate) padding: usize,
    pub(crate) damage: Option<Damage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Udp { port: u16 },
    Tcp { port: u16 },
    Icmp { kind: u8 },
    Raw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Damage {
    Version,
    HeaderLength,
    TotalLength,
    Checksum,
    /// The last byte is missing.
    Truncated,
    /// Half of the IP header is missing.
    Runt,
}

impl Craft {
    /// A small UDP datagram.
    pub(crate) fn to(destination: impl Into<Ipv4Addr>) -> Craft {
        Craft {
            mac: H1.router_mac(),
            header: ipv4::Header::new(H1.into(), destination.into(), ipv4::UDP),
            fragment: 0,
            options: Vec::new(),
            content: Content::Udp { port: 4000 },
            size: 32,
            padding: 0,
            damage: None,
        }
    }

    pub(crate) fn ping(destination: impl Into<Ipv4Addr>) -> Craft {
        Craft { content: Content::Icmp { kind: icmp::ECHO_REQUEST }, ..Craft::to(destination) }
    }

    pub(crate) fn from(mut self, source: impl Into<Ipv4Addr>) -> Craft {
        self.header.source = source.into();
        self
    }

    pub(crate) fn ttl(mut self, ttl: u8) -> Craft {
        self.header.ttl = ttl;
        self
    }

    pub(crate) fn id(mut self, identification: u16) -> Craft {
        self.header.identification = identification;
        self
    }

    /// The IP packet, undamaged.
    pub(crate) fn packet(&self) -> Vec<u8> {
        let data: Vec<u8> = (0..self.size).map(|at| (at % 251) as u8).collect();
        let (protocol, payload) = match self.content {
            Content::Udp { port } => {
                let datagram =
                    udp::Datagram { source_port: port, destination_port: 7, payload: &data };
                (ipv4::UDP, datagram.emit(&self.header))
            }
            Content::Tcp { port } => (ipv4::TCP, self.tcp_segment(port, &data)),
            Content::Icmp { kind } => {
                let message = icmp::Message { kind, code: 0, argument: [0, 1, 0, 1], data: &data };
                (ipv4::ICMP, message.emit())
            }
            Content::Raw => (EXPERIMENT, data),
        };
        let header = ipv4::Header { protocol, ..self.header };
        let mut packet = header.emit_with_options(&self.options, &payload);
        packet[6..8].copy_from_slice(&self.fragment.to_be_bytes());
        ipv4::set_checksum(&mut packet);
        packet
    }

    fn tcp_segment(&self, port: u16, data: &[u8]) -> Vec<u8> {
        let syn = [0, 7, 0, 0, 0, 1, 0, 0, 0, 0, 0x50, 0x02, 0xff, 0xff, 0, 0, 0, 0];
        let mut segment = [&port.to_be_bytes(), &syn[..], data].concat();
        let ipv4::Header { source, destination, .. } = self.header;
        let pseudo = checksum::pseudo_header(source, destination, ipv4::TCP, segment.len() as u16);
        let sum = !checksum::add(pseudo, checksum::sum(&segment));
        segment[16..18].copy_from_slice(&sum.to_be_bytes());
        segment
    }

    pub(crate) fn frame(&self) -> Vec<u8> {
        let mut packet = self.packet();
        packet.extend(std::iter::repeat_n(0xee, self.padding));
        match self.damage {
            None => {}
            Some(Damage::Version) => patch(&mut packet, |header| header[0] ^= 0x20),
            Some(Damage::HeaderLength) => patch(&mut packet, |header| header[0] = 0x44),
            Some(Damage::TotalLength) => {
                patch(&mut packet, |header| header[2..4].copy_from_slice(&[0, 19]))
            }
            Some(Damage::Checksum) => packet[10] ^= 0x55,
            Some(Damage::Truncated) => packet.truncate(packet.len() - self.padding - 1),
            Some(Damage::Runt) => packet.truncate(ipv4::HEADER_LEN / 2),
        }
        frame_from_h1(self.mac, &packet)
    }

    /// The frame that `host` should get when nothing but the TTL and the MACs change.
    pub(crate) fn forwarded_to(&self, host: Host) -> Vec<u8> {
        let (destination, source) = (host.mac(), host.router_mac());
        let packet = self.clone().ttl(self.header.ttl - 1).packet();
        ethernet::Header { destination, source, ether_type: ethernet::IPV4 }.emit(&packet)
    }
}

pub(crate) fn frame_from_h1(destination: Mac, packet: &[u8]) -> Vec<u8> {
    ethernet::Header { destination, source: H1.mac(), ether_type: ethernet::IPV4 }.emit(packet)
}

/// Changes a header and keeps its checksum right, so that the change is its only fault.
fn patch(packet: &mut [u8], change: impl FnOnce(&mut [u8])) {
    change(packet);
    ipv4::set_checksum(packet);
}
