//! The short way, for the packet that needs nothing but a rewrite: nearly all of them.
//!
//! These two steps name no reasons. They forward exactly as [`check`](super::check) and
//! [`forward`](super::forward) would, or leave the frame untouched for those.

use hopline_shm::{NextHop, Path};
use hopline_wire::{Mac, PortId, ethernet, ipv4};

use super::Verdict;
use crate::snapshot::PortTable;

const HEADERS_LEN: usize = ethernet::HEADER_LEN + ipv4::HEADER_LEN;
const VERSION: usize = 14;
const TOTAL_LEN: usize = 16;
const TTL: usize = 22;
const SOURCE: usize = 26;
const DESTINATION: usize = 30;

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
fn field<const N: usize>(headers: &[u8; HEADERS_LEN], at: usize) -> [u8; N] {
    std::array::from_fn(|index| headers[at + index])
}

/// Returns the destination, and the packet's length if it is sound, is for the station `mac`, and
/// has no options and TTL to spare.
#[inline(always)]
pub(super) fn screen(mac: Mac, frame: &[u8]) -> (u32, u16) {
    let Some(headers) = frame.first_chunk() else { return (0, NOT_PLAIN) };
    let len = u16::from_be_bytes(field(headers, TOTAL_LEN));
    let is_plain = field(headers, 0) == mac.0
        && headers[VERSION] == 0x45
        && (ipv4::HEADER_LEN..=frame.len() - ethernet::HEADER_LEN).contains(&len.into())
        && headers[TTL] > 1
        && !(MARTIAN[usize::from(headers[SOURCE])] | MARTIAN[usize::from(headers[DESTINATION])])
        && has_right_checksum(headers);
    (u32::from_be_bytes(field(headers, DESTINATION)), if is_plain { len } else { NOT_PLAIN })
}

/// A sum of wider words folds to all ones just when it is a multiple of 0xffff.
#[inline(always)]
fn has_right_checksum(headers: &[u8; HEADERS_LEN]) -> bool {
    let word = |index: usize| u64::from(u32::from_ne_bytes(field(headers, VERSION + 4 * index)));
    (0..ipv4::HEADER_LEN / 4).map(word).sum::<u64>().is_multiple_of(0xffff)
}

/// Forwards a packet of `len` bytes, as screened, if it has one resolved way out by another port.
#[inline(always)]
pub(super) fn forward(
    ports: &PortTable,
    ingress: PortId,
    next_hop: &NextHop,
    len: u16,
    frame: &mut [u8],
) -> Option<Verdict> {
    let &NextHop::One(Path { port, mac: Some(ref mac) }) = next_hop else { return None };
    let egress = ports.get(port);
    if len > egress.room || port == ingress {
        return None;
    }
    rewrite(frame.first_chunk_mut()?, mac, &egress.mac);
    Some(Verdict::Forward { port, len: len + ethernet::HEADER_LEN as u16, turned_back: false })
}

#[inline(always)]
pub(super) fn rewrite(headers: &mut [u8; HEADERS_LEN], destination: &Mac, source: &Mac) {
    headers[..6].copy_from_slice(&destination.0);
    headers[6..12].copy_from_slice(&source.0);
    ipv4::decrement_ttl(&mut headers[ethernet::HEADER_LEN..]);
}
