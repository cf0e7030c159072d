//! A twig: the last eight bits, for those slots of one node that longer prefixes split.
//!
//! ```text
//! | bitmap of split slots | four offsets for each split slot | nodes of 64 addresses |
//! ```

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::layout::{HOSTS_PER_SLOT, SLOTS_PER_NODE, set_bits, slot_of};
use crate::node::{self, BITMAP_BYTES, Node};

/// The leaf that sends a lookup on to the twig.
///
/// In a slot that no twig holds it is an ordinary next hop, so no id is lost to the marker.
pub(crate) const SPLIT: u16 = u16::MAX;

const NODES_PER_SLOT: usize = HOSTS_PER_SLOT / SLOTS_PER_NODE;

#[derive(Clone)]
pub(crate) struct Twig(Arc<[u8]>);

impl Twig {
    /// Encodes the slots set in `split`. `hosts` gives the next hop of each address of a slot.
    pub(crate) fn new(split: u64, mut hosts: impl FnMut(usize) -> [u16; HOSTS_PER_SLOT]) -> Twig {
        let offsets = split.count_ones() as usize * NODES_PER_SLOT;
        let nodes_start = BITMAP_BYTES + offsets * size_of::<u16>();
        let (mut bytes, mut nodes) = (split.to_le_bytes().to_vec(), Vec::new());
        for slot in set_bits(split) {
            for quarter in hosts(slot).as_chunks().0 {
                bytes.extend(((nodes_start + nodes.len()) as u16).to_le_bytes());
                node::encode(quarter, &mut nodes);
            }
        }
        bytes.append(&mut nodes);
        Twig(bytes.into())
    }

    /// The node of 64 addresses that holds `address`, if its slot is split.
    #[inline(always)]
    pub(crate) fn node(&self, address: u32) -> Option<Node<'_>> {
        let (split, slot) = (node::read_bitmap(&self.0), 1 << slot_of(address));
        let quarter = address as usize % HOSTS_PER_SLOT / SLOTS_PER_NODE;
        let index = (split & (slot - 1)).count_ones() as usize * NODES_PER_SLOT + quarter;
        let offset = || node::read_u16(&self.0[BITMAP_BYTES..], index);
        (split & slot != 0).then(|| Node(&self.0[offset().into()..]))
    }

    /// Gives the last address and the leaf of each run in some whole slots whose leaf is [`SPLIT`].
    pub(crate) fn for_each_run_end(
        &self,
        slots: RangeInclusive<u32>,
        f: &mut impl FnMut(u32, u16),
    ) {
        for start in slots.step_by(SLOTS_PER_NODE) {
            match self.node(start) {
                Some(node) => node.runs().for_each(|(host, leaf)| f(start + host as u32, leaf)),
                None => f(start + (SLOTS_PER_NODE as u32 - 1), SPLIT),
            }
        }
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        2 * size_of::<usize>() + self.0.len()
    }
}
