//! A twig: the last eight bits, for those slots of one node that longer prefixes split.
//!
//! ```text
//! | bitmap of split slots | four offsets for each split slot | nodes of 64 addresses |
//! ```

use std::sync::Arc;

use crate::layout::{HOSTS_PER_SLOT, SLOTS_PER_NODE, slot_of};
use crate::node::{self, BITMAP_WORDS, Node};

/// The leaf that sends a lookup on to the twig.
///
/// A next hop with this very id is stored as a split slot, so no id is lost to the marker.
pub(crate) const SPLIT: u16 = u16::MAX;

const NODES_PER_SLOT: usize = HOSTS_PER_SLOT / SLOTS_PER_NODE;

#[derive(Clone)]
pub(crate) struct Twig(Arc<[u16]>);

impl Twig {
    /// Encodes the slots set in `split`. `hosts` gives the next hop of each address of a slot.
    pub(crate) fn new(split: u64, mut hosts: impl FnMut(usize) -> [u16; HOSTS_PER_SLOT]) -> Twig {
        let mut words = node::bitmap_words(split).to_vec();
        words.resize(BITMAP_WORDS + split.count_ones() as usize * NODES_PER_SLOT, 0);
        let mut entry = BITMAP_WORDS;
        for slot in crate::layout::set_bits(split) {
            for quarter in hosts(slot).as_chunks().0 {
                words[entry] = words.len() as u16;
                node::encode(quarter, &mut words);
                entry += 1;
            }
        }
        Twig(words.into())
    }

    /// The node of 64 addresses that holds `address`, whose slot must be split.
    #[inline]
    pub(crate) fn node(&self, address: u32) -> Node<'_> {
        let earlier_slots = node::read_bitmap(&self.0) & !(u64::MAX << slot_of(address));
        let quarter = address as usize % HOSTS_PER_SLOT / SLOTS_PER_NODE;
        let entry = BITMAP_WORDS + earlier_slots.count_ones() as usize * NODES_PER_SLOT + quarter;
        Node(&self.0[self.0[entry].into()..])
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        2 * size_of::<usize>() + size_of_val(&*self.0)
    }
}
