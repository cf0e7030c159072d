//! ARP for IPv4 over Ethernet (RFC 826).

use std::net::Ipv4Addr;

use crate::Mac;

/// Hardware type, protocol type and their address lengths.
const ETHERNET_IPV4: [u8; 6] = [0, 1, 8, 0, 6, 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Request = 1,
    Reply = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    pub operation: Operation,
    pub sender_mac: Mac,
    pub sender: Ipv4Addr,
    pub target_mac: Mac,
    pub target: Ipv4Addr,
}

impl Packet {
    /// `None` for anything but a whole request or reply about IPv4 over Ethernet.
    pub fn parse(bytes: &[u8]) -> Option<Packet> {
        let (operation, rest) = bytes.strip_prefix(&ETHERNET_IPV4)?.split_first_chunk()?;
        let operation = match u16::from_be_bytes(*operation) {
            1 => Operation::Request,
            2 => Operation::Reply,
            _ => return None,
        };
        let (sender_mac, sender, rest) = station(rest)?;
        let (target_mac, target, _) = station(rest)?;
        Some(Packet { operation, sender_mac, sender, target_mac, target })
    }

    pub fn emit(&self) -> Vec<u8> {
        [
            &ETHERNET_IPV4[..],
            &(self.operation as u16).to_be_bytes(),
            &self.sender_mac.0,
            &self.sender.octets(),
            &self.target_mac.0,
            &self.target.octets(),
        ]
        .concat()
    }
}

fn station(bytes: &[u8]) -> Option<(Mac, Ipv4Addr, &[u8])> {
    let (mac, rest) = bytes.split_first_chunk()?;
    let (address, rest) = rest.split_first_chunk::<4>()?;
    Some((Mac(*mac), Ipv4Addr::from(*address), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_padded_request_is_read_and_a_short_one_refused() {
        let packet = Packet {
            operation: Operation::Request,
            sender_mac: Mac([2, 0, 0, 0, 0, 1]),
            sender: Ipv4Addr::new(10, 0, 1, 1),
            target_mac: Mac::default(),
            target: Ipv4Addr::new(10, 0, 1, 11),
        };
        let mut bytes = packet.emit();
        assert_eq!(bytes.len(), 28);
        assert_eq!(Packet::parse(&bytes[..27]), None);
        bytes.resize(46, 0);
        assert_eq!(Packet::parse(&bytes), Some(packet));
    }
}
