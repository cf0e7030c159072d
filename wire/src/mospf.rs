//! The mOSPF wire format.
//!
//! What hopline adds to the protocol travels where other daemons ignore it: in a trailer after
//! a hello or after the advertisements, and in one packet type of its own.

mod lsu;
#[cfg(test)]
mod tests;
mod trailer;

use std::net::Ipv4Addr;
use std::time::Duration;

pub use lsu::{Advertisement, Lsu, LsuExtension};

use crate::{RouterId, checksum};

/// The IP protocol number.
pub const PROTOCOL: u8 = 90;
/// The group that hellos are sent to.
pub const ALL_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);

const VERSION: u8 = 2;
const HEADER_LEN: usize = 16;
const CHECKSUM: std::ops::Range<usize> = 12..14;

const HELLO: u8 = 1;
const LSU: u8 = 4;
const ACK: u8 = 0x48;

const ANSWER_FLAG: u8 = 1;

/// Why a packet cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the packet is shorter than its fields say")]
    Truncated,
    #[error("version {0} is not 2")]
    Version(u8),
    #[error("the checksum is wrong")]
    Checksum,
    #[error("area {0} is not 0")]
    Area(u32),
    #[error("packet type {0} is unknown")]
    Type(u8),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// The sender of a hello or an acknowledgement, the originator of an LSU.
    pub router_id: RouterId,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Hello(Hello),
    Lsu(Lsu),
    /// The originators and sequence numbers of LSUs that arrived. Only hopline sends this.
    Ack(Vec<(RouterId, u16)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello {
    pub mask: Ipv4Addr,
    pub interval_seconds: u16,
    /// Present when the sender is hopline.
    pub extension: Option<HelloExtension>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HelloExtension {
    /// Changes whenever the sender may have missed LSUs on this link.
    pub session: u32,
    /// How long the sender may stay silent, in whole milliseconds. Zero says goodbye.
    pub hold: Duration,
    /// The sender asks for a hello in return.
    pub answer: bool,
}

impl Packet {
    /// Reads the payload of an IP packet. Bytes beyond the header's length are ignored.
    pub fn parse(bytes: &[u8]) -> Result<Packet, Error> {
        let bytes = trim(bytes)?;
        if bytes[0] != VERSION {
            return Err(Error::Version(bytes[0]));
        }
        if checksum::of(bytes) != 0 {
            return Err(Error::Checksum);
        }
        let area = address_at(bytes, 8).to_bits();
        if area != 0 {
            return Err(Error::Area(area));
        }
        let body = &bytes[HEADER_LEN..];
        let body = match bytes[1] {
            HELLO => Body::Hello(Hello::parse(body)?),
            LSU => Body::Lsu(Lsu::parse(body)?),
            ACK => Body::Ack(parse_acks(body)?),
            other => return Err(Error::Type(other)),
        };
        Ok(Packet { router_id: RouterId(address_at(bytes, 4)), body })
    }

    /// # Panics
    ///
    /// If the packet would be longer than 65,535 bytes.
    pub fn emit(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(128);
        bytes.resize(HEADER_LEN, 0);
        bytes[0] = VERSION;
        bytes[4..8].copy_from_slice(&self.router_id.0.octets());
        bytes[1] = match &self.body {
            Body::Hello(hello) => {
                hello.emit(&mut bytes);
                HELLO
            }
            Body::Lsu(lsu) => {
                lsu.emit(&mut bytes);
                LSU
            }
            Body::Ack(acks) => {
                for (originator, sequence) in acks {
                    bytes.extend(originator.0.octets());
                    bytes.extend(sequence.to_be_bytes());
                }
                ACK
            }
        };
        let length = u16::try_from(bytes.len()).expect("an mOSPF packet fits in an IP packet");
        bytes[2..4].copy_from_slice(&length.to_be_bytes());
        seal(&mut bytes);
        bytes
    }
}

impl Hello {
    fn parse(body: &[u8]) -> Result<Hello, Error> {
        let (fixed, rest) = body.split_at_checked(8).ok_or(Error::Truncated)?;
        let liveness = trailer::fields(rest)
            .and_then(|mut fields| fields.find(|(kind, _)| *kind == trailer::LIVENESS));
        let extension =
            liveness.filter(|(_, value)| value.len() >= 8).map(|(_, value)| HelloExtension {
                session: address_at(value, 0).to_bits(),
                hold: Duration::from_millis(u16_at(value, 4).into()),
                answer: value[6] & ANSWER_FLAG != 0,
            });
        Ok(Hello { mask: address_at(fixed, 0), interval_seconds: u16_at(fixed, 4), extension })
    }

    fn emit(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.mask.octets());
        bytes.extend(self.interval_seconds.to_be_bytes());
        bytes.extend([0; 2]);
        if let Some(HelloExtension { session, hold, answer }) = self.extension {
            let hold = u16::try_from(hold.as_millis()).unwrap_or(u16::MAX);
            let flags = [if answer { ANSWER_FLAG } else { 0 }, 0];
            bytes.extend(trailer::MAGIC);
            let value = session.to_be_bytes().into_iter().chain(hold.to_be_bytes()).chain(flags);
            trailer::push(bytes, trailer::LIVENESS, value);
        }
    }
}

fn parse_acks(body: &[u8]) -> Result<Vec<(RouterId, u16)>, Error> {
    let (acks, []) = body.as_chunks::<6>() else { return Err(Error::Truncated) };
    Ok(acks.iter().map(|ack| (RouterId(address_at(ack, 0)), u16_at(ack, 4))).collect())
}

/// The bytes that the header's length covers.
fn trim(bytes: &[u8]) -> Result<&[u8], Error> {
    if bytes.len() < HEADER_LEN {
        return Err(Error::Truncated);
    }
    let length = usize::from(u16_at(bytes, 2));
    bytes.get(..length).filter(|_| length >= HEADER_LEN).ok_or(Error::Truncated)
}

fn seal(bytes: &mut [u8]) {
    bytes[CHECKSUM].fill(0);
    let sum = checksum::of(bytes);
    bytes[CHECKSUM].copy_from_slice(&sum.to_be_bytes());
}

fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

fn address_at(bytes: &[u8], at: usize) -> Ipv4Addr {
    Ipv4Addr::new(bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3])
}
