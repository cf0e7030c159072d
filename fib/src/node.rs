//! A node: 64 slots, stored as a bitmap and one leaf for each run of equal slots.
//!
//! Bit `s` of the bitmap is set where slot `s` differs from slot `s + 1`. The leaves follow the
//! bitmap, last run first, so a slot's leaf is number `(bitmap >> slot).count_ones()`: a shift and
//! a popcount, with no mask and no branch.

use crate::layout::{SLOTS_PER_NODE, set_bits};

/// The size of a bitmap, in the 16-bit words that nodes are made of.
pub(crate) const BITMAP_WORDS: usize = 4;

pub(crate) type Slots = [u16; SLOTS_PER_NODE];

/// A view of the node at the start of a slice.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a>(pub(crate) &'a [u16]);

impl<'a> Node<'a> {
    #[inline]
    pub(crate) fn leaf(self, slot: usize) -> u16 {
        self.0[BITMAP_WORDS + (read_bitmap(self.0) >> slot).count_ones() as usize]
    }

    /// The node's own words, without what follows them.
    #[inline]
    pub(crate) fn words(self) -> &'a [u16] {
        &self.0[..=BITMAP_WORDS + read_bitmap(self.0).count_ones() as usize]
    }

    /// The last slot and the leaf of each run, in ascending order.
    pub(crate) fn runs(self) -> impl Iterator<Item = (usize, u16)> {
        let ends = set_bits(read_bitmap(self.0) | 1 << (SLOTS_PER_NODE - 1));
        ends.zip(self.words()[BITMAP_WORDS..].iter().rev().copied())
    }
}

/// Appends the node that holds `slots`.
pub(crate) fn encode(slots: &Slots, out: &mut Vec<u16>) {
    let mut bitmap = 0;
    for slot in 0..SLOTS_PER_NODE - 1 {
        bitmap |= u64::from(slots[slot] != slots[slot + 1]) << slot;
    }
    out.extend(bitmap_words(bitmap));
    out.push(slots[SLOTS_PER_NODE - 1]);
    out.extend(set_bits(bitmap.reverse_bits()).map(|bit| slots[SLOTS_PER_NODE - 1 - bit]));
}

/// The node whose slots all hold `leaf`.
pub(crate) fn uniform(leaf: u16) -> [u16; BITMAP_WORDS + 1] {
    [0, 0, 0, 0, leaf]
}

/// Splits a bitmap into words that read back as a `u64` in memory.
pub(crate) fn bitmap_words(bitmap: u64) -> [u16; BITMAP_WORDS] {
    let bytes = bitmap.to_ne_bytes();
    std::array::from_fn(|word| u16::from_ne_bytes([bytes[2 * word], bytes[2 * word + 1]]))
}

#[inline(always)]
pub(crate) fn read_bitmap(words: &[u16]) -> u64 {
    let words = &words[..BITMAP_WORDS];
    u64::from_ne_bytes(std::array::from_fn(|byte| words[byte / 2].to_ne_bytes()[byte % 2]))
}
