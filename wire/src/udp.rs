//! UDP (RFC 768).

use crate::{checksum, ipv4};

pub const HEADER_LEN: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    pub source_port: u16,
    pub destination_port: u16,
    pub payload: &'a [u8],
}

impl<'a> Datagram<'a> {
    /// `None` if the length or the checksum is wrong.
    pub fn parse(packet: &ipv4::Packet<'a>) -> Option<Datagram<'a>> {
        let (source_port, destination_port) = packet.ports()?;
        let [.., high, low, sum_high, sum_low] = *packet.payload().first_chunk::<HEADER_LEN>()?;
        let len = u16::from_be_bytes([high, low]);
        let bytes = packet.payload().get(..len.into())?;
        let pseudo = checksum::pseudo_header(packet.source(), packet.destination(), ipv4::UDP, len);
        let sound =
            [sum_high, sum_low] == [0, 0] || checksum::add(pseudo, checksum::sum(bytes)) == 0xffff;
        sound.then_some(Datagram {
            source_port,
            destination_port,
            payload: bytes.get(HEADER_LEN..)?,
        })
    }

    /// The payload of an IP packet with `header`.
    pub fn emit(&self, header: &ipv4::Header) -> Vec<u8> {
        let len = (HEADER_LEN + self.payload.len()) as u16;
        let pseudo = checksum::pseudo_header(header.source, header.destination, ipv4::UDP, len);
        let mut bytes =
            [self.source_port, self.destination_port, len, pseudo].map(u16::to_be_bytes).concat();
        bytes.extend(self.payload);
        crate::offload::complete(&mut bytes, 6);
        bytes
    }
}
