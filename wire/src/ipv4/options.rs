//! IPv4 options, as a router treats them (RFC 1812, 5.3.13).
//!
//! Functions take the option bytes alone. Record Route and Timestamp are updated, source routes
//! are refused, and any other option passes unchanged.

use std::net::Ipv4Addr;
use std::ops::Range;

use super::HEADER_LEN;

const END: u8 = 0;
const NO_OPERATION: u8 = 1;
const RECORD_ROUTE: u8 = 7;
const TIMESTAMP: u8 = 68;
const LOOSE_SOURCE_ROUTE: u8 = 131;
const STRICT_SOURCE_ROUTE: u8 = 137;
/// Set in the type of an option that every fragment carries.
const COPIED: u8 = 0x80;

const TIMES_ONLY: u8 = 0;
const ADDRESSES_AND_TIMES: u8 = 1;
const NAMED_ROUTERS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// `pointer` counts from the start of the IP header, as in ICMP Parameter Problem.
    #[error("malformed option at byte {pointer}")]
    Malformed { pointer: u8 },
    #[error("source routes are refused")]
    SourceRoute,
}

fn malformed(at: usize) -> Error {
    Error::Malformed { pointer: (HEADER_LEN + at) as u8 }
}

/// Where each option that has a length lies.
fn spans(options: &[u8]) -> Result<Vec<Range<usize>>, Error> {
    let (mut spans, mut at) = (Vec::new(), 0);
    loop {
        match options[at..] {
            [] | [END, ..] => return Ok(spans),
            [NO_OPERATION, ..] => at += 1,
            [_, len @ 2..=u8::MAX, ..] if at + usize::from(len) <= options.len() => {
                spans.push(at..at + usize::from(len));
                at += usize::from(len);
            }
            _ => return Err(malformed(at)),
        }
    }
}

/// The next free entry of a Record Route or Timestamp option, `None` if it is full, or the
/// offset of the byte that is wrong.
fn free_entry(option: &[u8]) -> Result<Option<Range<usize>>, usize> {
    let (first, size) = match *option {
        [RECORD_ROUTE, _, _, ..] => (3, 4),
        [TIMESTAMP, _, _, flags, ..] => match flags & 0xf {
            TIMES_ONLY => (4, 4),
            ADDRESSES_AND_TIMES | NAMED_ROUTERS => (4, 8),
            _ => return Err(3),
        },
        _ => return Err(1),
    };
    match usize::from(option[2]).checked_sub(1) {
        Some(at) if at >= first && at + size <= option.len() => Ok(Some(at..at + size)),
        // RFC 791: the count of routers that found no room must not itself overflow.
        Some(at) if at >= option.len() && option[0] == TIMESTAMP && option[3] >> 4 == 15 => Err(3),
        Some(at) if at >= option.len() => Ok(None),
        _ => Err(2),
    }
}

pub fn check(options: &[u8]) -> Result<(), Error> {
    let mut seen = Vec::new();
    for span in spans(options)? {
        match options[span.start] {
            LOOSE_SOURCE_ROUTE | STRICT_SOURCE_ROUTE => return Err(Error::SourceRoute),
            kind @ (RECORD_ROUTE | TIMESTAMP) if !seen.contains(&kind) => {
                seen.push(kind);
                free_entry(&options[span.clone()]).map_err(|at| malformed(span.start + at))?;
            }
            RECORD_ROUTE | TIMESTAMP => return Err(malformed(span.start)),
            _ => {}
        }
    }
    Ok(())
}

/// What a router writes into the options of a packet that it sends on.
pub struct Stamp<'a> {
    /// The address of the port that the packet leaves by.
    pub address: Ipv4Addr,
    /// Milliseconds since midnight UTC.
    pub time: u32,
    pub is_own: &'a dyn Fn(Ipv4Addr) -> bool,
}

/// Updates Record Route and Timestamp in options that passed [`check`].
pub fn record(options: &mut [u8], stamp: &Stamp) {
    let (address, time) = (stamp.address.octets(), stamp.time.to_be_bytes());
    for span in spans(options).unwrap_or_default() {
        let option = &mut options[span];
        let entry = match free_entry(option) {
            Ok(Some(entry)) => entry,
            Ok(None) if option[0] == TIMESTAMP && option[3] & 0xf != NAMED_ROUTERS => {
                option[3] += 0x10;
                continue;
            }
            _ => continue,
        };
        let named: [u8; 4] = std::array::from_fn(|i| option[entry.start + i]);
        let written = match (option[0], option[3] & 0xf) {
            (RECORD_ROUTE, _) => address.to_vec(),
            (_, TIMES_ONLY) => time.to_vec(),
            (_, ADDRESSES_AND_TIMES) => [address, time].concat(),
            _ if (stamp.is_own)(named.into()) => [named, time].concat(),
            _ => continue,
        };
        option[entry].copy_from_slice(&written);
        option[2] += written.len() as u8;
    }
}

fn select(options: &[u8], keep: impl Fn(u8) -> bool) -> Vec<u8> {
    let spans =
        spans(options).unwrap_or_default().into_iter().filter(|span| keep(options[span.start]));
    spans.flat_map(|span| &options[span]).copied().collect()
}

/// The options that an echo reply carries back (RFC 1812, 4.3.3.6).
pub fn echoed(options: &[u8]) -> Vec<u8> {
    select(options, |kind| matches!(kind, RECORD_ROUTE | TIMESTAMP))
}

/// The options that fragments after the first carry.
pub(super) fn copied(options: &[u8]) -> Vec<u8> {
    select(options, |kind| kind & COPIED != 0)
}
