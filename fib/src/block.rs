//! A block: the 256 nodes of one region, behind a table of their 16-bit offsets.
//!
//! ```text
//! | 256 offsets | nodes of one run, each leaf once | the other nodes | a spare byte |
//! ```
//!
//! Three quarters of the Internet's nodes have one run. Sharing them and keeping them next to the
//! table keeps the lines that most lookups read in the second-level cache. Each other node
//! lies within one cache line if it can, so that one prefetch brings both bitmap and leaf.
//!
//! Lookups read blocks without bounds checks. They rely on what the builders here ensure: each
//! offset leads to a whole node inside the block, and two bytes can be read at any leaf.

use std::ops::{Range, RangeInclusive};

use crate::arena::{Arena, Bytes, CACHE_LINE};
use crate::layout::NODES_PER_REGION;
use crate::node::{self, Node};
use crate::twig::SPLIT;

const TABLE_BYTES: usize = NODES_PER_REGION * size_of::<u16>();

/// The block of a region without routes. Every offset leads to an empty bitmap and a zero leaf.
pub(crate) static EMPTY: [u8; TABLE_BYTES] = [0; TABLE_BYTES];

pub(crate) struct Block {
    bytes: Bytes,
    /// How many of the 256 offsets lead to a wide node.
    pub(crate) wide_nodes: usize,
    /// How much the block has grown by patches since it was last packed.
    patched_bytes: usize,
}

impl Block {
    #[inline]
    pub(crate) fn node(&self, index: u8) -> Node<'_> {
        Node(&self.bytes[node::read_u16(&self.bytes, index.into()).into()..])
    }

    /// The given nodes, but of neighbours that are one shared node only the last.
    pub(crate) fn distinct(&self, nodes: RangeInclusive<u8>) -> impl Iterator<Item = u8> {
        let (offsets, last) = (self.bytes[..TABLE_BYTES].as_chunks::<2>().0, *nodes.end());
        let differs = |index: usize| offsets[index] != offsets[index + 1];
        (*nodes.start()..last).filter(move |&index| differs(index.into())).chain([last])
    }

    /// Whether patches have wasted little enough for one more.
    pub(crate) fn may_be_patched(&self) -> bool {
        self.patched_bytes < self.bytes.len() / 8
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.bytes.memory_bytes()
    }
}

/// Takes the nodes of a region in order. It keeps its buffers from one block to the next.
#[derive(Default)]
pub(crate) struct BlockBuilder {
    places: Vec<Place>,
    wide_nodes: usize,
    /// Each leaf in `uniform_nodes`, and its node's offset there.
    uniform_leaves: Vec<(u16, u16)>,
    uniform_nodes: Vec<u8>,
    mixed_nodes: Lines,
    block: Vec<u8>,
}

/// A node's offset in `uniform_nodes` or in `mixed_nodes`.
#[derive(Clone, Copy)]
enum Place {
    Uniform(u16),
    Mixed(u16),
}

impl BlockBuilder {
    pub(crate) fn push(&mut self, node: Node) {
        // Nodes that lead to different twigs must not look like one.
        if let Some(leaf) = node.only_leaf().filter(|&leaf| leaf != SPLIT) {
            return self.push_uniform(leaf, 1);
        }
        self.wide_nodes += usize::from(node.is_wide());
        let offset = self.mixed_nodes.add(node.bytes());
        self.places.push(Place::Mixed(offset as u16));
    }

    /// Adds `count` nodes whose slots all hold `leaf`.
    #[inline]
    pub(crate) fn push_uniform(&mut self, leaf: u16, count: usize) {
        let known = self.uniform_leaves.iter().rfind(|known| known.0 == leaf).map(|known| known.1);
        let offset = known.unwrap_or_else(|| {
            let offset = self.uniform_nodes.len() as u16;
            node::encode_uniform(leaf, &mut self.uniform_nodes);
            self.uniform_leaves.push((leaf, offset));
            offset
        });
        self.wide_nodes += usize::from(leaf > u8::MAX.into()) * count;
        self.places.extend(std::iter::repeat_n(Place::Uniform(offset), count));
    }

    /// Returns `None` for a block that would answer as [`EMPTY`] does.
    pub(crate) fn finish(&mut self, arena: &Arena) -> Option<Block> {
        // With 256 nodes of at most 136 bytes, gaps included, every offset fits 16 bits.
        assert_eq!(self.places.len(), NODES_PER_REGION);
        let mixed_start = TABLE_BYTES + self.uniform_nodes.len().next_multiple_of(CACHE_LINE);
        let is_empty = self.mixed_nodes.bytes.is_empty() && self.uniform_leaves == [(0, 0)];

        self.block.clear();
        self.block.extend(self.places.drain(..).flat_map(|place| match place {
            Place::Uniform(offset) => (TABLE_BYTES as u16 + offset).to_le_bytes(),
            Place::Mixed(offset) => (mixed_start as u16 + offset).to_le_bytes(),
        }));
        self.block.append(&mut self.uniform_nodes);
        self.block.resize(mixed_start, 0);
        self.block.append(&mut self.mixed_nodes.bytes);
        self.mixed_nodes.gap = 0..0;
        self.block.push(0);
        self.uniform_leaves.clear();
        let wide_nodes = std::mem::take(&mut self.wide_nodes);
        (!is_empty).then(|| Block { bytes: arena.store(&self.block), wide_nodes, patched_bytes: 0 })
    }
}

/// A copy of a block with a few nodes replaced. The new ones are appended and the old ones stay as
/// waste, which is several times quicker than packing all 256 again.
pub(crate) struct BlockPatch<'a> {
    old: &'a Block,
    lines: Lines,
    wide_nodes: usize,
}

impl<'a> BlockPatch<'a> {
    /// With this many, and [`Block::may_be_patched`], offsets still fit 16 bits.
    pub(crate) const MAX_NODES: usize = 8;

    pub(crate) fn new(old: &'a Block) -> Self {
        let mut bytes = Vec::with_capacity(old.bytes.len() + 4 * CACHE_LINE);
        bytes.extend_from_slice(&old.bytes[..old.bytes.len() - 1]);
        BlockPatch { old, lines: Lines { bytes, gap: 0..0 }, wide_nodes: old.wide_nodes }
    }

    /// Replaces a node that this patch has not yet replaced.
    pub(crate) fn replace(&mut self, index: u8, node: Node) {
        let offset = u16::try_from(self.lines.add(node.bytes())).expect("patches are bounded");
        self.lines.bytes.as_chunks_mut().0[usize::from(index)] = offset.to_le_bytes();
        self.wide_nodes += usize::from(node.is_wide());
        self.wide_nodes -= usize::from(self.old.node(index).is_wide());
    }

    pub(crate) fn finish(mut self, arena: &Arena) -> Block {
        self.lines.bytes.push(0);
        Block {
            bytes: arena.store(&self.lines.bytes),
            wide_nodes: self.wide_nodes,
            patched_bytes: self.old.patched_bytes + self.lines.bytes.len() - self.old.bytes.len(),
        }
    }
}

/// Nodes, packed so that none crosses a cache line unless it is longer than one.
#[derive(Default)]
struct Lines {
    bytes: Vec<u8>,
    /// The largest unused end of a line.
    gap: Range<usize>,
}

impl Lines {
    /// Returns the node's offset.
    fn add(&mut self, node: &[u8]) -> usize {
        if node.len() <= self.gap.len() {
            let offset = self.gap.start;
            self.gap.start += node.len();
            self.bytes[offset..self.gap.start].copy_from_slice(node);
            return offset;
        }
        let rest_of_line = self.bytes.len()..self.bytes.len().next_multiple_of(CACHE_LINE);
        if rest_of_line.len() < node.len() && node.len() <= CACHE_LINE {
            self.bytes.resize(rest_of_line.end, 0);
            if rest_of_line.len() > self.gap.len() {
                self.gap = rest_of_line;
            }
        }
        self.bytes.extend_from_slice(node);
        self.bytes.len() - node.len()
    }
}
