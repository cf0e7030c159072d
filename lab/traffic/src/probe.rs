//! The test frame: UDP to the discard port, with a sequence number and the time it was sent.
//!
//! `bpf/probe.h` reads the same layout.

use std::net::Ipv4Addr;
use std::ops::Range;

use anyhow::{Result, ensure};
use hopline_wire::{Mac, checksum};

const IP: Range<usize> = 14..34;
const TTL: usize = 22;
const IP_CHECKSUM: usize = 24;
const SOURCE: usize = 26;
const DESTINATION: usize = 30;
const UDP: usize = 34;
const UDP_CHECKSUM: usize = 40;
const SEQUENCE: usize = 42;
const SENT_NS: usize = 46;
const END: usize = 54;

const PROTOCOL_UDP: u8 = 17;
const DISCARD_PORT: u16 = 9;
const FIRST_SOURCE_PORT: u16 = 0x4000;

/// One address in each of `count` consecutive /24 networks.
#[derive(Clone, Copy, Debug)]
pub struct Destinations {
    pub first: Ipv4Addr,
    pub count: u32,
}

impl Destinations {
    /// Scatters consecutive numbers evenly over the addresses (Fibonacci hashing).
    pub fn pick(self, number: u32) -> Ipv4Addr {
        let pick = (u64::from(number.wrapping_mul(0x9e37_79b9)) * u64::from(self.count)) >> 32;
        Ipv4Addr::from_bits(self.first.to_bits() + ((pick as u32) << 8))
    }
}

impl From<Ipv4Addr> for Destinations {
    fn from(first: Ipv4Addr) -> Self {
        Self { first, count: 1 }
    }
}

/// A test frame.
#[derive(Clone, Debug)]
pub struct Probe {
    pub to: Mac,
    pub from: Mac,
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub ttl: u8,
    /// Which of 256 source ports it has.
    pub flow: u8,
    pub sequence: u32,
    /// When it left, on the monotonic clock; zero if its latency is of no interest.
    pub sent_ns: u64,
}

impl Probe {
    /// What streams and reflectors send with.
    pub const TTL: u8 = 64;
    pub(crate) const SHORTEST: usize = END;

    pub fn new(to: Mac, from: Mac, source: Ipv4Addr, destination: Ipv4Addr) -> Self {
        Self { to, from, source, destination, ttl: Self::TTL, flow: 0, sequence: 0, sent_ns: 0 }
    }

    /// Writes the headers over a frame of zeros, or over an earlier probe.
    pub fn write(&self, frame: &mut [u8]) {
        let (ip_length, udp_length) = ((frame.len() - IP.start) as u16, (frame.len() - UDP) as u16);
        let mut head = [0; END];
        put(&mut head, 0, self.to.0);
        put(&mut head, 6, self.from.0);
        put(&mut head, 12, [0x08, 0x00, 0x45]);
        put(&mut head, IP.start + 2, ip_length.to_be_bytes());
        put(&mut head, TTL, [self.ttl, PROTOCOL_UDP]);
        put(&mut head, SOURCE, self.source.octets());
        put(&mut head, DESTINATION, self.destination.octets());
        put(&mut head, UDP, (FIRST_SOURCE_PORT + u16::from(self.flow)).to_be_bytes());
        put(&mut head, UDP + 2, DISCARD_PORT.to_be_bytes());
        put(&mut head, UDP + 4, udp_length.to_be_bytes());
        put(&mut head, SEQUENCE, self.sequence.to_be_bytes());
        put(&mut head, SENT_NS, self.sent_ns.to_be_bytes());

        let ip = checksum::of(&head[IP]);
        let pseudo =
            checksum::pseudo_header(self.source, self.destination, PROTOCOL_UDP, udp_length);
        let udp = !checksum::add(pseudo, checksum::sum(&head[UDP..]));
        put(&mut head, IP_CHECKSUM, ip.to_be_bytes());
        put(&mut head, UDP_CHECKSUM, if udp == 0 { [0xff; 2] } else { udp.to_be_bytes() });
        put(frame, 0, head);
    }

    /// Checks that `frame` is a whole probe of `size` bytes that `hops` routers brought to `mac`.
    pub fn verify(frame: &[u8], size: usize, mac: Mac, hops: u8) -> Result<()> {
        ensure!(frame.len() == size, "a frame of {size} bytes arrived with {}", frame.len());
        ensure!(frame[..6] == mac.0, "a frame arrived for another station than {mac}");
        ensure!(checksum::of(&frame[IP]) == 0, "a frame arrived with a bad header checksum");
        let (ttl, expected) = (frame[TTL], Self::TTL - hops);
        ensure!(ttl == expected, "a frame arrived with TTL {ttl}, not {expected}");
        let address =
            |at: usize| Ipv4Addr::from(std::array::from_fn::<u8, 4, _>(|i| frame[at + i]));
        let length = (size - UDP) as u16;
        let pseudo =
            checksum::pseudo_header(address(SOURCE), address(DESTINATION), PROTOCOL_UDP, length);
        let sum = checksum::add(pseudo, checksum::sum(&frame[UDP..]));
        ensure!(sum == 0xffff, "a frame arrived with its addresses or payload changed");
        Ok(())
    }
}

fn put<const N: usize>(frame: &mut [u8], at: usize, bytes: [u8; N]) {
    frame[at..at + N].copy_from_slice(&bytes);
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_change_to_any_byte_of_the_packet_fails_verification() {
        let to = Mac([2, 0, 0, 0, 0, 1]);
        let probe = Probe::new(to, Mac([2; 6]), [10, 0, 0, 1].into(), [10, 0, 1, 1].into());
        let probe = Probe { flow: 3, sequence: 77, sent_ns: 12345, ..probe };
        let mut frame = [0; 65];
        probe.write(&mut frame);
        Probe::verify(&frame, 65, to, 0).unwrap();
        assert!(Probe::verify(&frame, 65, to, 1).is_err());
        for at in IP.start..frame.len() {
            let mut changed = frame;
            changed[at] ^= 1;
            assert!(Probe::verify(&changed, 65, to, 0).is_err(), "byte {at}");
        }
    }

    #[test]
    fn picks_cover_the_destinations_and_nothing_else() {
        let block = Destinations { first: Ipv4Addr::new(10, 0, 0, 1), count: 200 };
        let picked: HashSet<_> = (0..1000).map(|number| block.pick(number)).collect();
        assert_eq!(picked, (0..200).map(|third| Ipv4Addr::new(10, 0, third, 1)).collect());
    }
}
