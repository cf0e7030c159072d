//! Checksums that a sender left to its network card.
//!
//! A veth claims to be such a card but sums nothing. The field then holds only the sum of the
//! pseudo-header, and Linux's note that the rest is owed does not survive AF_XDP.

use crate::{checksum, ipv4};

/// Where a TCP or UDP checksum is owed, counted from the start of the IP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unfinished {
    segment: u16,
    field: u16,
    end: u16,
}

impl Unfinished {
    /// Any other wrong checksum is not the router's business, and gives `None`.
    #[inline]
    pub fn find(packet: &ipv4::Packet) -> Option<Unfinished> {
        let field = match packet.protocol() {
            ipv4::TCP => 16,
            ipv4::UDP => 6,
            _ => return None,
        };
        let segment = packet.payload();
        let found = u16::from_be_bytes(*segment.get(field..)?.first_chunk()?);
        let pseudo = checksum::pseudo_header(
            packet.source(),
            packet.destination(),
            packet.protocol(),
            segment.len() as u16,
        );
        (found == pseudo && !packet.is_fragment()).then(|| Unfinished {
            segment: packet.header_len() as u16,
            field: field as u16,
            end: packet.bytes().len() as u16,
        })
    }

    /// Finishes the checksum in the packet where it was found.
    ///
    /// A right checksum that equals the pseudo-header's sum by chance comes out unchanged.
    pub fn finish(self, packet: &mut [u8]) {
        complete(&mut packet[self.segment.into()..self.end.into()], self.field.into());
    }
}

/// Completes a segment whose checksum field holds the sum of its pseudo-header.
pub(crate) fn complete(segment: &mut [u8], field: usize) {
    // In UDP, zero would mean "no checksum"; its other spelling is right for TCP too.
    let value = match checksum::of(segment) {
        0 => 0xffff,
        value => value,
    };
    segment[field..field + 2].copy_from_slice(&value.to_be_bytes());
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::udp::Datagram;

    /// Two bytes of payload reach every checksum, the one that equals the pseudo-header's sum too.
    #[test]
    fn every_datagram_ends_up_right_whether_or_not_it_was_finished() {
        let header =
            ipv4::Header::new(Ipv4Addr::new(10, 0, 1, 11), Ipv4Addr::new(10, 0, 6, 22), ipv4::UDP);
        for word in 0..=u16::MAX {
            let datagram =
                Datagram { source_port: 1, destination_port: 2, payload: &word.to_be_bytes() };
            let right = header.emit(&datagram.emit(&header));
            assert_eq!(Datagram::parse(&ipv4::Packet::parse(&right).unwrap()), Some(datagram));
            let mut owed = right.clone();
            let pseudo = checksum::pseudo_header(header.source, header.destination, ipv4::UDP, 10);
            owed[26..28].copy_from_slice(&pseudo.to_be_bytes());
            for mut packet in [owed, right.clone()] {
                if let Some(unfinished) = Unfinished::find(&ipv4::Packet::parse(&packet).unwrap()) {
                    unfinished.finish(&mut packet);
                }
                assert_eq!(packet, right);
            }
        }
    }
}
