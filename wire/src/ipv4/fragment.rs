//! Fragmentation (RFC 791, 3.2).

use super::{HEADER_LEN, MORE_FRAGMENTS, OFFSET_MASK, Packet, assemble, options};

/// The MTU that every IPv4 link has: the longest header and eight bytes.
const MIN_MTU: usize = 68;

/// Cuts a packet, which may be a fragment itself, into pieces of at most `mtu` bytes, in order.
pub fn fragment(packet: &Packet, mtu: usize) -> Vec<Vec<u8>> {
    if packet.bytes().len() <= mtu {
        return vec![packet.bytes().to_vec()];
    }
    let later_options = options::copied(packet.options());
    let other_flags = packet.word(6) & !(MORE_FRAGMENTS | OFFSET_MASK);
    let (mut options, mut rest, mut offset) =
        (packet.options(), packet.payload(), packet.fragment_offset());
    let mut pieces = Vec::new();
    // A piece that would start beyond the largest offset belongs to no datagram, and is left out.
    while !rest.is_empty() && offset / 8 <= OFFSET_MASK.into() {
        let room = mtu.max(MIN_MTU) - HEADER_LEN - options.len().next_multiple_of(4);
        let (piece, after) = rest.split_at(if rest.len() <= room { rest.len() } else { room & !7 });
        let more = if !after.is_empty() || packet.more_fragments() { MORE_FRAGMENTS } else { 0 };
        pieces.push(assemble(
            packet.fixed,
            other_flags | more | (offset / 8) as u16,
            options,
            piece,
        ));
        (options, rest, offset) = (&later_options, after, offset + piece.len());
    }
    pieces
}
