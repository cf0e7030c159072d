//! The short way, for the packet that needs nothing but a rewrite: nearly all of them.
//!
//! These two steps name no reasons. They forward exactly as [`check`](super::check) and
//! [`forward`](super::forward) would, or leave the frame untouched for those.

use hopline_wire::{Mac, PortId, ethernet, ipv4};

use super::Verdict;
use crate::snapshot::Adjacency;

const HEADERS_LEN: usize = ethernet::HEADER_LEN + ipv4::HEADER_LEN;

/// The length given to a packet that is not plain. It is above every MTU.
pub(super) const NOT_PLAIN: u16 = u16::MAX;

/// Whether addresses with this first byte are martian.
static MARTIAN: [bool; 256] = {
    let (mut table, mut first) = ([false; 256], 0);
    while first < table.len() {
        table[first] = ipv4::is_martian(std::net::Ipv4Addr::new(first as u8, 0, 0, 0));
        first += 1;
    }
    table
};

#[inline(always)]
fn word(headers: &[u8; HEADERS_LEN], at: usize) -> u64 {
    headers[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// Returns the destination, and the packet's length if it is sound, is for the station `mac`, and
/// has no options and TTL to spare.
///
/// Fields are cut from whole words: given single bytes, the compiler sums the header bytewise.
#[inline(always)]
pub(super) fn screen(Mac([a, b, c, d, e, f]): Mac, frame: &[u8]) -> (u32, u16) {
    let Some(headers) = frame.first_chunk() else { return (0, NOT_PLAIN) };
    let (link, first) = (word(headers, 0), word(headers, 14));
    let (second, addresses) = (word(headers, 22), word(headers, 26));
    let (version, len, ttl) = (first as u8, ((first >> 16) as u16).swap_bytes(), second as u8);
    let (source, destination) = (addresses as u32, (addresses >> 32) as u32);
    let is_martian = |address: u32| MARTIAN[usize::from(address as u8)];
    // A sum of wider words folds to all ones just when it is a multiple of 0xffff.
    let sum = add_around(add_around(first, second), destination.into());
    let is_plain = link << 16 == u64::from_le_bytes([0, 0, a, b, c, d, e, f])
        && version == 0x45
        && usize::from(len).wrapping_sub(ipv4::HEADER_LEN) <= frame.len() - HEADERS_LEN
        && ttl > 1
        && !is_martian(source)
        && !is_martian(destination)
        && sum.is_multiple_of(0xffff);
    if !is_plain {
        std::hint::cold_path();
        return (destination.swap_bytes(), NOT_PLAIN);
    }
    (destination.swap_bytes(), len)
}

/// One's-complement addition.
#[inline(always)]
fn add_around(a: u64, b: u64) -> u64 {
    let (sum, carry) = a.overflowing_add(b);
    sum + u64::from(carry)
}

/// Forwards a packet of `len` bytes, as screened, if it fits the adjacency and does not turn back.
#[inline(always)]
pub(super) fn forward(
    adjacency: &Adjacency,
    ingress: PortId,
    len: u16,
    frame: &mut [u8],
) -> Option<Verdict> {
    let &Adjacency { ref macs, room, port } = adjacency;
    if len > room || port == ingress {
        return None;
    }
    rewrite(frame.first_chunk_mut()?, macs);
    Some(Verdict::Forward { port, len: len + ethernet::HEADER_LEN as u16, turned_back: false })
}

#[inline(always)]
pub(super) fn rewrite(headers: &mut [u8; HEADERS_LEN], macs: &[[u8; 6]; 2]) {
    headers[..12].copy_from_slice(macs.as_flattened());
    ipv4::decrement_ttl(&mut headers[ethernet::HEADER_LEN..]);
}
