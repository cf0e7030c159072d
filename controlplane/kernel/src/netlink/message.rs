//! Reads and writes netlink messages.

use std::io;
use std::net::Ipv4Addr;

use netlink_packet_core::{NLMSG_DONE, NLMSG_ERROR, NetlinkBuffer, NlasIterator};

const HEADER_LEN: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Message<'a> {
    pub(crate) kind: u16,
    pub(crate) flags: u16,
    pub(crate) sequence: u32,
    pub(crate) payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// The messages of one datagram.
    pub(crate) fn all_in(mut datagram: &'a [u8]) -> impl Iterator<Item = Message<'a>> {
        std::iter::from_fn(move || {
            if datagram.is_empty() {
                return None;
            }
            let buffer = NetlinkBuffer::new_checked(datagram).ok()?;
            let length = (buffer.length() as usize).next_multiple_of(4);
            datagram = datagram.get(length..).unwrap_or_default();
            Some(Message {
                kind: buffer.message_type(),
                flags: buffer.flags(),
                sequence: buffer.sequence_number(),
                payload: buffer.payload(),
            })
        })
    }

    /// The fixed header of `N` bytes that starts the payload, and the attributes after it.
    pub(crate) fn split<const N: usize>(&self) -> Option<(&'a [u8; N], Attributes<'a>)> {
        let (header, rest) = self.payload.split_first_chunk()?;
        Some((header, Attributes(rest)))
    }

    /// How a request went, if this is the message that ends its answer.
    pub(crate) fn outcome(&self) -> Option<io::Result<()>> {
        matches!(self.kind, NLMSG_DONE | NLMSG_ERROR).then(|| {
            match u32_at(self.payload, 0).unwrap_or(0).cast_signed() {
                0.. => Ok(()),
                code => Err(io::Error::from_raw_os_error(-code)),
            }
        })
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Attributes<'a>(pub(crate) &'a [u8]);

impl<'a> Attributes<'a> {
    pub(crate) fn iter(self) -> impl Iterator<Item = (u16, &'a [u8])> {
        NlasIterator::new(self.0).flatten().map(|found| {
            let (kind, length) = (found.kind(), usize::from(found.length()));
            (kind, &found.into_inner()[4..length])
        })
    }

    pub(crate) fn get(self, kind: u16) -> Option<&'a [u8]> {
        self.iter().find(|&(found, _)| found == kind).map(|(_, value)| value)
    }

    /// The attributes inside another; none if it is absent.
    pub(crate) fn nested(self, kind: u16) -> Attributes<'a> {
        Attributes(self.get(kind).unwrap_or_default())
    }

    pub(crate) fn u32(self, kind: u16) -> Option<u32> {
        u32_at(self.get(kind)?, 0)
    }

    pub(crate) fn address(self, kind: u16) -> Option<Ipv4Addr> {
        <[u8; 4]>::try_from(self.get(kind)?).ok().map(Ipv4Addr::from)
    }

    pub(crate) fn text(self, kind: u16) -> Option<String> {
        let bytes = self.get(kind)?.split(|&byte| byte == 0).next()?;
        Some(String::from_utf8_lossy(bytes).into_owned())
    }
}

pub(crate) fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_ne_bytes)
}

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_ne_bytes)
}

/// A message to the kernel.
pub(crate) struct Request(Vec<u8>);

impl Request {
    pub(crate) fn new(kind: u16, flags: u16, header: &[u8]) -> Request {
        let mut bytes = vec![0; HEADER_LEN];
        let mut buffer = NetlinkBuffer::new(&mut bytes);
        buffer.set_message_type(kind);
        buffer.set_flags(flags | netlink_packet_core::NLM_F_REQUEST);
        bytes.extend_from_slice(header);
        Request(bytes)
    }

    /// Asks for every object of a kind.
    pub(crate) fn dump(kind: u16, header: &[u8]) -> Request {
        Request::new(kind, netlink_packet_core::NLM_F_DUMP, header)
    }

    pub(crate) fn with(mut self, kind: u16, value: &[u8]) -> Request {
        Request::put_attribute(&mut self.0, kind, value);
        self
    }

    pub(crate) fn put_attribute(bytes: &mut Vec<u8>, kind: u16, value: &[u8]) {
        bytes.extend((value.len() as u16 + 4).to_ne_bytes());
        bytes.extend(kind.to_ne_bytes());
        bytes.extend(value);
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }

    pub(crate) fn into_bytes(mut self, sequence: u32) -> Vec<u8> {
        let length = self.0.len() as u32;
        let mut buffer = NetlinkBuffer::new(&mut self.0);
        buffer.set_length(length);
        buffer.set_sequence_number(sequence);
        self.0
    }
}
