//! A block: the 256 nodes of one region, behind a table of their offsets.
//!
//! ```text
//! | 256 offsets | nodes of one run, each value once | the other nodes |
//! ```
//!
//! Most of the address space lies in nodes of one run. Sharing them and keeping them next to the
//! table keeps the lines that most lookups read in the second-level cache.
//!
//! Lookups read blocks without bounds checks. They rely on what [`BlockBuilder`] ensures: each
//! offset leads to a whole node inside the block.

use crate::arena::{Arena, Words};
use crate::layout::NODES_PER_REGION;
use crate::node::{self, BITMAP_WORDS, Node};

/// The block of a region without routes. Every offset leads to an empty bitmap and a zero leaf.
pub(crate) static EMPTY: [u16; NODES_PER_REGION] = [0; NODES_PER_REGION];

pub(crate) struct Block(Words);

impl Block {
    #[inline]
    pub(crate) fn node(&self, index: u8) -> Node<'_> {
        Node(&self.0[self.0[usize::from(index)].into()..])
    }

    pub(crate) fn as_ptr(&self) -> *const u16 {
        self.0.as_ptr()
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.0.memory_bytes()
    }
}

/// Takes the nodes of a region in order. It keeps its buffers from one block to the next.
#[derive(Default)]
pub(crate) struct BlockBuilder {
    places: Vec<Place>,
    uniform_leaves: Vec<u16>,
    mixed_nodes: Vec<u16>,
    block: Vec<u16>,
}

/// Where a node went: an index into `uniform_leaves`, or an offset into `mixed_nodes`.
#[derive(Clone, Copy)]
enum Place {
    Uniform(u16),
    Mixed(u16),
}

impl BlockBuilder {
    pub(crate) fn push(&mut self, node: Node) {
        let words = node.words();
        if let [leaf] = words[BITMAP_WORDS..] {
            return self.push_uniform(leaf);
        }
        self.places.push(Place::Mixed(self.mixed_nodes.len() as u16));
        self.mixed_nodes.extend_from_slice(words);
    }

    pub(crate) fn push_uniform(&mut self, leaf: u16) {
        let known = self.uniform_leaves.iter().rposition(|&known| known == leaf);
        let index = known.unwrap_or_else(|| {
            self.uniform_leaves.push(leaf);
            self.uniform_leaves.len() - 1
        });
        self.places.push(Place::Uniform(index as u16));
    }

    /// Returns `None` for a block that would answer as [`EMPTY`] does.
    pub(crate) fn finish(&mut self, arena: &Arena) -> Option<Block> {
        // With 256 nodes of at most 69 words, every offset fits 16 bits.
        assert_eq!(self.places.len(), NODES_PER_REGION);
        const UNIFORM_WORDS: u16 = BITMAP_WORDS as u16 + 1;
        let uniform_start = NODES_PER_REGION as u16;
        let mixed_start = uniform_start + self.uniform_leaves.len() as u16 * UNIFORM_WORDS;
        let is_empty = self.mixed_nodes.is_empty() && self.uniform_leaves == [0];

        self.block.clear();
        self.block.extend(self.places.drain(..).map(|place| match place {
            Place::Uniform(index) => uniform_start + index * UNIFORM_WORDS,
            Place::Mixed(offset) => mixed_start + offset,
        }));
        self.block.extend(self.uniform_leaves.drain(..).flat_map(node::uniform));
        self.block.append(&mut self.mixed_nodes);
        (!is_empty).then(|| Block(arena.store(&self.block)))
    }
}
