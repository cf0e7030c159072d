//! ICMP (RFC 792).

use std::net::Ipv4Addr;

use crate::{checksum, ipv4};

pub const HEADER_LEN: usize = 8;

pub const ECHO_REPLY: u8 = 0;
pub const UNREACHABLE: u8 = 3;
pub const REDIRECT: u8 = 5;
pub const ECHO_REQUEST: u8 = 8;
pub const TIME_EXCEEDED: u8 = 11;
pub const PARAMETER_PROBLEM: u8 = 12;

/// The longest error, its IP header included (RFC 1812, 4.3.2.3).
const MAX_ERROR_LEN: usize = 576;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    pub kind: u8,
    pub code: u8,
    /// The header's second word, whose meaning depends on the kind.
    pub argument: [u8; 4],
    pub data: &'a [u8],
}

impl<'a> Message<'a> {
    /// `None` if the message is too short or its checksum is wrong.
    pub fn parse(bytes: &'a [u8]) -> Option<Message<'a>> {
        let (&[kind, code, _, _, argument @ ..], data) = bytes.split_first_chunk::<HEADER_LEN>()?;
        (checksum::of(bytes) == 0).then_some(Message { kind, code, argument, data })
    }

    pub fn emit(&self) -> Vec<u8> {
        let mut bytes = [&[self.kind, self.code, 0, 0], &self.argument, self.data].concat();
        let sum = checksum::of(&bytes);
        bytes[2..4].copy_from_slice(&sum.to_be_bytes());
        bytes
    }
}

/// What a router can have to say about a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    NetUnreachable,
    HostUnreachable,
    FragmentationNeeded { mtu: u16 },
    Prohibited,
    Redirect { gateway: Ipv4Addr },
    TtlExpired,
    ReassemblyTimeout,
    Parameter { pointer: u8 },
}

impl Problem {
    /// The message that reports this problem and quotes as much of `packet` as is allowed.
    pub fn about<'a>(self, packet: &ipv4::Packet<'a>) -> Message<'a> {
        let (kind, code, argument) = match self {
            Problem::NetUnreachable => (UNREACHABLE, 0, [0; 4]),
            Problem::HostUnreachable => (UNREACHABLE, 1, [0; 4]),
            Problem::FragmentationNeeded { mtu } => (UNREACHABLE, 4, u32::from(mtu).to_be_bytes()),
            Problem::Prohibited => (UNREACHABLE, 13, [0; 4]),
            Problem::Redirect { gateway } => (REDIRECT, 1, gateway.octets()),
            Problem::TtlExpired => (TIME_EXCEEDED, 0, [0; 4]),
            Problem::ReassemblyTimeout => (TIME_EXCEEDED, 1, [0; 4]),
            Problem::Parameter { pointer } => (PARAMETER_PROBLEM, 0, [pointer, 0, 0, 0]),
        };
        let quoted = packet.bytes().len().min(MAX_ERROR_LEN - ipv4::HEADER_LEN - HEADER_LEN);
        Message { kind, code, argument, data: &packet.bytes()[..quoted] }
    }
}

/// Whether the packet itself allows an error about it (RFC 1812, 4.3.2.7).
pub fn may_report(packet: &ipv4::Packet) -> bool {
    // Echo, router discovery, timestamp, information and mask messages; any other may be an error.
    let is_query = matches!(packet.payload().first(), Some(0 | 8..=10 | 13..=18));
    packet.fragment_offset() == 0
        && !ipv4::is_martian(packet.source())
        && !ipv4::is_martian(packet.destination())
        && (packet.protocol() != ipv4::ICMP || is_query)
}
