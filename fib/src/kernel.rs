//! The directory of regions and the lookups through it: the only code that reads blocks unchecked.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::sync::Arc;

use crate::NextHopId;
use crate::block;
use crate::layout::{REGIONS, node_of, region_of, slot_of};
use crate::node::{BITMAP_BYTES, WIDE};
use crate::prefetch;
use crate::region::Region;
use crate::twig::SPLIT;

/// Regions are owned in groups, so that a copy of the directory counts 32 references, not 1,024.
const GROUP: usize = 32;

/// How many lookups have their memory reads in flight together.
const BURST: usize = 64;

/// How many lookups share one test for wide nodes.
const STRIDE: usize = 8;

/// From here on, that test fails too often to pay.
const MANY_WIDE_NODES: usize = 2048;

#[derive(Clone)]
pub(crate) struct Directory {
    /// The block of the region at the same index in `groups`, or else [`block::EMPTY`].
    blocks: [*const u8; REGIONS],
    groups: [Arc<[Option<Arc<Region>>; GROUP]>; REGIONS / GROUP],
    wide_nodes: usize,
    /// The default route. It is in no block, so changing it rewrites nothing.
    pub(crate) default: u16,
}

// SAFETY: the pointers lead to immutable blocks, which `groups` owns and which are `Send + Sync`.
unsafe impl Send for Directory {}
// SAFETY: as above.
unsafe impl Sync for Directory {}

impl Default for Directory {
    fn default() -> Self {
        let empty = Arc::new([const { None }; GROUP]);
        Directory {
            blocks: [block::EMPTY.as_ptr(); REGIONS],
            groups: std::array::from_fn(|_| empty.clone()),
            wide_nodes: 0,
            default: 0,
        }
    }
}

impl Directory {
    #[inline]
    pub(crate) fn region(&self, index: usize) -> Option<&Region> {
        self.groups[index / GROUP][index % GROUP].as_deref()
    }

    pub(crate) fn set_region(&mut self, index: usize, region: Option<Region>) {
        self.wide_nodes -= self.region(index).map_or(0, |old| old.block.wide_nodes);
        self.wide_nodes += region.as_ref().map_or(0, |new| new.block.wide_nodes);
        self.blocks[index] =
            region.as_ref().map_or(&block::EMPTY[..], |r| r.block.bytes()).as_ptr();
        Arc::make_mut(&mut self.groups[index / GROUP])[index % GROUP] = region.map(Arc::new);
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        let regions = (0..REGIONS).filter_map(|index| self.region(index));
        size_of::<Directory>()
            + REGIONS * size_of::<Option<Arc<Region>>>()
            + regions.map(Region::memory_bytes).sum::<usize>()
    }

    #[inline]
    pub(crate) fn lookup(&self, address: u32) -> NextHopId {
        self.or_default(self.resolve(self.node(address).leaf(address), address))
    }

    /// Looks up with the best instructions that this processor has.
    pub(crate) fn lookup_batch(&self, addresses: &[u32], out: &mut [NextHopId]) {
        #[cfg(target_arch = "x86_64")]
        if has_bit_instructions() {
            // SAFETY: the processor has the features that the function is compiled for.
            return unsafe { self.lookup_batch_with_bit_instructions(addresses, out) };
        }
        self.lookup_batch_portable(addresses, out);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi2,popcnt")]
    fn lookup_batch_with_bit_instructions(&self, addresses: &[u32], out: &mut [NextHopId]) {
        self.lookup_batch_portable(addresses, out);
    }

    #[inline(always)]
    fn lookup_batch_portable(&self, addresses: &[u32], out: &mut [NextHopId]) {
        let count = addresses.len().min(out.len());
        for (addresses, out) in addresses[..count].chunks(BURST).zip(out.chunks_mut(BURST)) {
            self.lookup_burst(addresses, &mut out[..addresses.len()]);
        }
    }

    /// Finds and prefetches every node before it reads any, so that the cache misses overlap.
    #[inline(always)]
    fn lookup_burst(&self, addresses: &[u32], out: &mut [NextHopId]) {
        let mut nodes = [MaybeUninit::uninit(); BURST];
        for (node, &address) in nodes.iter_mut().zip(addresses) {
            prefetch::line(node.write(self.node(address)).0);
        }
        // SAFETY: the loop above wrote one node for each address, as there are at most `BURST`.
        let nodes = unsafe { nodes[..addresses.len()].assume_init_ref() };

        let mut done = 0;
        if self.wide_nodes < MANY_WIDE_NODES {
            let strides = nodes.as_chunks().0.iter().zip(addresses.as_chunks().0);
            for ((nodes, addresses), out) in strides.zip(out.as_chunks_mut().0) {
                if !read_narrow_leaves(nodes, addresses, out) {
                    std::hint::cold_path();
                    self.read_leaves(nodes, addresses, out);
                }
            }
            done = addresses.len() - addresses.len() % STRIDE;
        }
        self.read_leaves(&nodes[done..], &addresses[done..], &mut out[done..]);
        if self.default != 0 {
            out.iter_mut().for_each(|out| *out = self.or_default(out.0));
        }
    }

    #[inline(always)]
    fn node(&self, address: u32) -> RawNode<'_> {
        let block = self.blocks[region_of(address)];
        // SAFETY: a block starts with 256 offsets, each of which leads to a node inside it.
        unsafe {
            let offset = block.cast::<u16>().add(node_of(address).into()).read_unaligned();
            RawNode(block.add(u16::from_le(offset).into()), PhantomData)
        }
    }

    #[inline(always)]
    fn read_leaves(&self, nodes: &[RawNode], addresses: &[u32], out: &mut [NextHopId]) {
        for ((node, &address), out) in nodes.iter().zip(addresses).zip(out) {
            out.0 = self.resolve(node.leaf(address), address);
        }
    }

    /// Follows a [`SPLIT`] leaf into its twig.
    #[inline(always)]
    fn resolve(&self, leaf: u16, address: u32) -> u16 {
        if leaf != SPLIT {
            return leaf;
        }
        std::hint::cold_path();
        let Some(region) = self.region(region_of(address)) else { return 0 };
        region.leaf_in_twig(address)
    }

    #[inline(always)]
    pub(crate) fn or_default(&self, leaf: u16) -> NextHopId {
        NextHopId(std::hint::select_unpredictable(leaf == 0, self.default, leaf))
    }
}

/// Reads the leaves as if every node were narrow, and returns whether that was so.
#[inline(always)]
fn read_narrow_leaves(
    nodes: &[RawNode; STRIDE],
    addresses: &[u32; STRIDE],
    out: &mut [NextHopId; STRIDE],
) -> bool {
    let mut all_bitmaps = 0;
    for ((node, &address), out) in nodes.iter().zip(addresses).zip(out) {
        all_bitmaps |= node.bitmap();
        out.0 = node.narrow_leaf(address).into();
    }
    all_bitmaps & WIDE == 0
}

/// The start of a whole node, in a block of the directory that it borrows.
#[derive(Clone, Copy)]
struct RawNode<'a>(*const u8, PhantomData<&'a Directory>);

impl RawNode<'_> {
    #[inline(always)]
    fn bitmap(self) -> u64 {
        // SAFETY: a node starts with its bitmap.
        u64::from_le(unsafe { self.0.cast::<u64>().read_unaligned() })
    }

    /// The leaf of an address if the node is narrow, and otherwise some byte of its leaves.
    #[inline(always)]
    fn narrow_leaf(self, address: u32) -> u8 {
        let index = (self.bitmap() >> slot_of(address)).count_ones() as usize;
        // SAFETY: a narrow node has one leaf more than its bitmap has bits set. A wide one has as
        // many as are set, at least one, and of two bytes each.
        unsafe { self.0.add(BITMAP_BYTES + index).read() }
    }

    /// The leaf of an address, without a branch on the node's width.
    #[inline(always)]
    fn leaf(self, address: u32) -> u16 {
        let bitmap = self.bitmap();
        let wide = (bitmap / WIDE) as usize;
        let index = (bitmap >> slot_of(address)).count_ones() as usize - wide;
        // SAFETY: the node has that leaf, and in a block a byte follows even the last narrow one.
        let pair = unsafe { self.0.add(BITMAP_BYTES + (index << wide)).cast::<[u8; 2]>().read() };
        u16::from_le_bytes(pair) & (((bitmap as i64) >> 63) as u16 | 0xff)
    }
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn has_bit_instructions() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

#[cfg(test)]
mod tests {
    use ipnet::Ipv4Net;

    use super::*;
    use crate::TrieWriter;

    #[test]
    fn the_portable_path_and_single_lookups_answer_as_the_fast_path_at_any_batch_size() {
        let mut random = fastrand::Rng::with_seed(5);
        for (next_hops, has_many_wide_nodes) in [(255, false), (u16::MAX, true)] {
            let mut writer = TrieWriter::new();
            let mut addresses = Vec::new();
            for length in (0..=32).cycle().take(3000) {
                addresses.push(random.u32(..));
                let prefix = Ipv4Net::new_assert(addresses[addresses.len() - 1].into(), length);
                writer.insert(prefix, NextHopId(random.u16(1..=next_hops)));
                addresses.push(prefix.broadcast().to_bits().wrapping_add(1));
            }
            let directory = writer.commit().0;
            assert_eq!(directory.wide_nodes >= MANY_WIDE_NODES, has_many_wide_nodes);

            for batch in (1..=200).flat_map(|size| addresses.chunks(size)) {
                let single: Vec<_> = batch.iter().map(|&a| directory.lookup(a)).collect();
                let mut out = [vec![NextHopId::NONE; batch.len()], vec![NextHopId(9); batch.len()]];
                directory.lookup_batch(batch, &mut out[0]);
                directory.lookup_batch_portable(batch, &mut out[1]);
                assert!(out[0] == single && out[1] == single);
            }
        }
    }
}
