//! The directory of regions and the lookups through it: the only code that reads blocks unchecked.

use std::sync::Arc;

use crate::NextHopId;
use crate::block;
use crate::layout::{REGIONS, node_of, region_of, slot_of};
use crate::node::BITMAP_WORDS;
use crate::region::Region;
use crate::twig::SPLIT;

/// Regions are owned in groups, so that a copy of the directory counts 32 references, not 1,024.
const GROUP: usize = 32;

/// How many lookups have their memory reads in flight together.
const BURST: usize = 64;

#[derive(Clone)]
pub(crate) struct Directory {
    /// The block of the region at the same index in `groups`, or else [`block::EMPTY`].
    blocks: [*const u16; REGIONS],
    groups: [Arc<[Option<Arc<Region>>; GROUP]>; REGIONS / GROUP],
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
        self.blocks[index] = region.as_ref().map_or(block::EMPTY.as_ptr(), |r| r.block.as_ptr());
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
        // SAFETY: the node is of this directory, which is borrowed.
        let leaf = unsafe { leaf(self.node(address), address) };
        self.or_default(if leaf == SPLIT { self.leaf_in_twig(address) } else { leaf })
    }

    /// Looks up with the best instructions that this processor has.
    #[inline]
    pub(crate) fn lookup_batch(&self, addresses: &[u32], out: &mut [NextHopId]) {
        #[cfg(target_arch = "x86_64")]
        if has_bit_instructions() {
            // SAFETY: the processor has the features that the function is compiled for.
            return unsafe { self.lookup_batch_x86_v3(addresses, out) };
        }
        self.lookup_batch_portable(addresses, out);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi2,popcnt")]
    fn lookup_batch_x86_v3(&self, addresses: &[u32], out: &mut [NextHopId]) {
        self.lookup_batch_portable(addresses, out);
    }

    #[inline(always)]
    pub(crate) fn lookup_batch_portable(&self, addresses: &[u32], out: &mut [NextHopId]) {
        for (addresses, out) in addresses.chunks(BURST).zip(out.chunks_mut(BURST)) {
            for (&address, out) in addresses.iter().zip(out) {
                *out = self.lookup(address);
            }
        }
    }

    #[inline(always)]
    fn node(&self, address: u32) -> *const u16 {
        let block = self.blocks[region_of(address)];
        // SAFETY: a block starts with 256 offsets, each of which stays inside it.
        unsafe { block.add(block.add(node_of(address).into()).read().into()) }
    }

    #[cold]
    fn leaf_in_twig(&self, address: u32) -> u16 {
        self.region(region_of(address)).map_or(0, |region| region.leaf_in_twig(address))
    }

    #[inline(always)]
    pub(crate) fn or_default(&self, leaf: u16) -> NextHopId {
        NextHopId(std::hint::select_unpredictable(leaf == 0, self.default, leaf))
    }
}

/// # Safety
///
/// `node` must come from [`Directory::node`] of a directory that is still borrowed.
#[inline(always)]
unsafe fn leaf(node: *const u16, address: u32) -> u16 {
    // SAFETY: a node is a bitmap, then one leaf more than the bitmap has bits set.
    unsafe {
        let later_runs = (node.cast::<u64>().read_unaligned() >> slot_of(address)).count_ones();
        node.add(BITMAP_WORDS + later_runs as usize).read()
    }
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn has_bit_instructions() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}
