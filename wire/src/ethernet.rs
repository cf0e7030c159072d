//! Ethernet II framing.

use crate::Mac;

pub const HEADER_LEN: usize = 14;
pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub destination: Mac,
    pub source: Mac,
    pub ether_type: u16,
}

impl Header {
    /// Splits a frame into its header and its payload.
    #[inline]
    pub fn parse(frame: &[u8]) -> Option<(Header, &[u8])> {
        let (destination, rest) = frame.split_first_chunk()?;
        let (source, rest) = rest.split_first_chunk()?;
        let (ether_type, payload) = rest.split_first_chunk()?;
        let ether_type = u16::from_be_bytes(*ether_type);
        Some((Header { destination: Mac(*destination), source: Mac(*source), ether_type }, payload))
    }

    /// A frame of this header and `payload`.
    pub fn emit(&self, payload: &[u8]) -> Vec<u8> {
        [&self.destination.0[..], &self.source.0, &self.ether_type.to_be_bytes(), payload].concat()
    }
}
