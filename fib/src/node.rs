//! A node: 64 slots, stored as a bitmap and one leaf for each run of equal slots.
//!
//! Bit `s` of the bitmap is set where slot `s` differs from slot `s + 1`. The leaves follow the
//! bitmap, last run first, so a slot's leaf is number `(bitmap >> slot).count_ones()`: a shift and
//! a popcount, with no mask.
//!
//! Leaves take one byte each, unless one of them needs two. Such a node is *wide*, and says so in
//! bit 63, which no slot needs. Everything is little-endian and unaligned.

use crate::layout::{SLOTS_PER_NODE, set_bits};

pub(crate) const BITMAP_BYTES: usize = size_of::<u64>();
pub(crate) const WIDE: u64 = 1 << (SLOTS_PER_NODE - 1);

pub(crate) type Slots = [u16; SLOTS_PER_NODE];

/// A view of the node at the start of a slice.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a>(pub(crate) &'a [u8]);

impl<'a> Node<'a> {
    #[inline(always)]
    pub(crate) fn leaf(self, slot: usize) -> u16 {
        self.nth_leaf((self.run_ends() >> slot).count_ones() as usize)
    }

    /// The leaf of every slot, if they are all the same.
    #[inline]
    pub(crate) fn only_leaf(self) -> Option<u16> {
        (self.run_ends() == 0).then(|| self.nth_leaf(0))
    }

    /// The node's own bytes, without what follows them.
    #[inline]
    pub(crate) fn bytes(self) -> &'a [u8] {
        let leaves = self.run_ends().count_ones() as usize + 1;
        &self.0[..BITMAP_BYTES + (leaves << u8::from(self.is_wide()))]
    }

    /// The last slot and the leaf of each run, in ascending order.
    pub(crate) fn runs(self) -> impl Iterator<Item = (usize, u16)> {
        let leaves = (0..=self.run_ends().count_ones() as usize).rev();
        let ends = set_bits(self.run_ends() | 1 << (SLOTS_PER_NODE - 1));
        ends.zip(leaves.map(move |index| self.nth_leaf(index)))
    }

    #[inline]
    pub(crate) fn is_wide(self) -> bool {
        read_bitmap(self.0) & WIDE != 0
    }

    #[inline]
    fn run_ends(self) -> u64 {
        read_bitmap(self.0) & !WIDE
    }

    #[inline]
    fn nth_leaf(self, index: usize) -> u16 {
        let leaves = &self.0[BITMAP_BYTES..];
        if self.is_wide() { read_u16(leaves, index) } else { leaves[index].into() }
    }
}

/// Appends the node that holds `slots`.
pub(crate) fn encode(slots: &Slots, out: &mut Vec<u8>) {
    let mut run_ends = 0;
    for slot in 0..SLOTS_PER_NODE - 1 {
        run_ends |= u64::from(slots[slot] != slots[slot + 1]) << slot;
    }
    let last_first = set_bits(u64::reverse_bits(run_ends) | 1);
    let leaves = last_first.map(|bit| slots[SLOTS_PER_NODE - 1 - bit]);
    if slots.iter().fold(0, |any, leaf| any | leaf) > u8::MAX.into() {
        out.extend((run_ends | WIDE).to_le_bytes());
        leaves.for_each(|leaf| out.extend(leaf.to_le_bytes()));
    } else {
        out.extend(run_ends.to_le_bytes());
        out.extend(leaves.map(|leaf| leaf as u8));
    }
}

/// Appends the node whose slots all hold `leaf`.
pub(crate) fn encode_uniform(leaf: u16, out: &mut Vec<u8>) {
    if let Ok(leaf) = u8::try_from(leaf) {
        out.extend([0; BITMAP_BYTES]);
        out.push(leaf);
    } else {
        out.extend(WIDE.to_le_bytes());
        out.extend(leaf.to_le_bytes());
    }
}

#[inline]
pub(crate) fn read_bitmap(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[0])
}

/// The `index`th of the 16-bit numbers that `bytes` starts with.
#[inline]
pub(crate) fn read_u16(bytes: &[u8], index: usize) -> u16 {
    u16::from_le_bytes(bytes.as_chunks().0[index])
}
