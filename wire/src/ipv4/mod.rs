//! IPv4 (RFC 791).

mod fragment;
pub mod options;

use std::net::Ipv4Addr;

pub use fragment::fragment;

use crate::checksum;

/// The length of a header without options.
pub const HEADER_LEN: usize = 20;

pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const MOSPF: u8 = 90;

const DONT_FRAGMENT: u16 = 0x4000;
const MORE_FRAGMENTS: u16 = 0x2000;
const OFFSET_MASK: u16 = 0x1fff;

/// The checks of RFC 1812, 5.2.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the packet is shorter than its header says")]
    Truncated,
    #[error("the version or a length is impossible")]
    Header,
    #[error("the header checksum is wrong")]
    Checksum,
}

/// A checked packet, without link padding.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    fixed: &'a [u8; HEADER_LEN],
    bytes: &'a [u8],
}

impl<'a> Packet<'a> {
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Packet<'a>, Error> {
        let fixed = bytes.first_chunk().ok_or(Error::Truncated)?;
        let packet = Packet { fixed, bytes };
        let (header_len, total_len) = (packet.header_len(), usize::from(packet.word(2)));
        if fixed[0] >> 4 != 4 || header_len < HEADER_LEN || total_len < header_len {
            return Err(Error::Header);
        }
        let bytes = bytes.get(..total_len).ok_or(Error::Truncated)?;
        // The usual header has a length known at compile time, which unrolls the sum.
        let sum = if header_len == HEADER_LEN {
            checksum::of(fixed)
        } else {
            checksum::of(&bytes[..header_len])
        };
        if sum != 0 {
            return Err(Error::Checksum);
        }
        Ok(Packet { fixed, bytes })
    }

    #[inline]
    fn word(&self, at: usize) -> u16 {
        u16::from_be_bytes([self.fixed[at], self.fixed[at + 1]])
    }

    #[inline]
    fn address(&self, at: usize) -> Ipv4Addr {
        Ipv4Addr::from([self.fixed[at], self.fixed[at + 1], self.fixed[at + 2], self.fixed[at + 3]])
    }

    #[inline]
    pub fn header_len(&self) -> usize {
        usize::from(self.fixed[0] & 0xf) * 4
    }

    #[inline]
    pub fn tos(&self) -> u8 {
        self.fixed[1]
    }

    #[inline]
    pub fn identification(&self) -> u16 {
        self.word(4)
    }

    #[inline]
    pub fn dont_fragment(&self) -> bool {
        self.word(6) & DONT_FRAGMENT != 0
    }

    #[inline]
    pub fn more_fragments(&self) -> bool {
        self.word(6) & MORE_FRAGMENTS != 0
    }

    /// Where this fragment's payload belongs, in bytes.
    #[inline]
    pub fn fragment_offset(&self) -> usize {
        usize::from(self.word(6) & OFFSET_MASK) * 8
    }

    #[inline]
    pub fn is_fragment(&self) -> bool {
        self.word(6) & (MORE_FRAGMENTS | OFFSET_MASK) != 0
    }

    #[inline]
    pub fn ttl(&self) -> u8 {
        self.fixed[8]
    }

    #[inline]
    pub fn protocol(&self) -> u8 {
        self.fixed[9]
    }

    #[inline]
    pub fn source(&self) -> Ipv4Addr {
        self.address(12)
    }

    #[inline]
    pub fn destination(&self) -> Ipv4Addr {
        self.address(16)
    }

    pub fn options(&self) -> &'a [u8] {
        &self.bytes[HEADER_LEN..self.header_len()]
    }

    #[inline]
    pub fn payload(&self) -> &'a [u8] {
        &self.bytes[self.header_len()..]
    }

    /// The header and the payload.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The source and destination ports, if this is TCP or UDP and holds them.
    #[inline]
    pub fn ports(&self) -> Option<(u16, u16)> {
        let [a, b, c, d] = *self.payload().first_chunk()?;
        (matches!(self.protocol(), TCP | UDP) && self.fragment_offset() == 0)
            .then(|| (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])))
    }
}

/// The fields of a packet to be built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub protocol: u8,
    pub ttl: u8,
    pub tos: u8,
    pub identification: u16,
    pub dont_fragment: bool,
}

impl Header {
    /// A header with TTL 64 and no flags.
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8) -> Header {
        Header {
            source,
            destination,
            protocol,
            ttl: 64,
            tos: 0,
            identification: 0,
            dont_fragment: false,
        }
    }

    /// A packet of this header and `payload`, which together fit 65,535 bytes.
    pub fn emit(&self, payload: &[u8]) -> Vec<u8> {
        self.emit_with_options(&[], payload)
    }

    /// As [`emit`](Self::emit), with at most 40 bytes of options, padded here.
    pub fn emit_with_options(&self, options: &[u8], payload: &[u8]) -> Vec<u8> {
        let mut fixed = [0; HEADER_LEN];
        fixed[1] = self.tos;
        fixed[4..6].copy_from_slice(&self.identification.to_be_bytes());
        fixed[8..10].copy_from_slice(&[self.ttl, self.protocol]);
        fixed[12..16].copy_from_slice(&self.source.octets());
        fixed[16..].copy_from_slice(&self.destination.octets());
        assemble(&fixed, if self.dont_fragment { DONT_FRAGMENT } else { 0 }, options, payload)
    }
}

/// A packet with the fields of `fixed`, but for its flags, lengths and checksum.
fn assemble(
    fixed: &[u8; HEADER_LEN],
    flags_and_offset: u16,
    options: &[u8],
    payload: &[u8],
) -> Vec<u8> {
    let padding = &[0; 3][..options.len().wrapping_neg() % 4];
    let mut packet = [fixed, options, padding, payload].concat();
    let total_len = packet.len() as u16;
    packet[0] = 0x40 | ((packet.len() - payload.len()) / 4) as u8;
    packet[2..4].copy_from_slice(&total_len.to_be_bytes());
    packet[6..8].copy_from_slice(&flags_and_offset.to_be_bytes());
    set_checksum(&mut packet);
    packet
}

/// The packet that `first` began, made whole with `payload`; `None` if that is too long for IPv4.
pub fn reassembled(first: &Packet, payload: &[u8]) -> Option<Vec<u8>> {
    (first.header_len() + payload.len() <= u16::MAX.into())
        .then(|| assemble(first.fixed, 0, first.options(), payload))
}

/// Recomputes the header checksum of a packet that holds its whole header.
pub fn set_checksum(packet: &mut [u8]) {
    packet[10..12].fill(0);
    let sum = checksum::of(&packet[..usize::from(packet[0] & 0xf) * 4]);
    packet[10..12].copy_from_slice(&sum.to_be_bytes());
}

/// Takes one from a checked packet's TTL, and adjusts the checksum (RFC 1624).
#[inline]
pub fn decrement_ttl(packet: &mut [u8]) {
    if let Some([ttl, _, high, low]) = packet.get_mut(8..12) {
        *ttl = ttl.wrapping_sub(1);
        [*high, *low] = (!checksum::add(!u16::from_be_bytes([*high, *low]), !0x0100)).to_be_bytes();
    }
}

/// Whether no packet that a router forwards may come from or go to this address: 0/8, 127/8,
/// multicast or 240/4 (RFC 1812, 5.3.7).
#[inline]
pub const fn is_martian(address: Ipv4Addr) -> bool {
    matches!(address.octets()[0], 0 | 127 | 224..)
}

#[cfg(test)]
mod tests;
