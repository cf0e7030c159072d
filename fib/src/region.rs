//! A region: the block and the twigs of one /10, and how they are rebuilt from its routes.

use std::ops::RangeInclusive;

use crate::arena::Arena;
use crate::block::{self, Block, BlockBuilder, BlockPatch};
use crate::layout::{
    HOSTS_PER_SLOT, NODE_LENGTH, NODES_PER_REGION, SLOT_LENGTH, SLOTS_PER_NODE, last_address,
    node_of, nth_prefix, set_bits, slot_of,
};
use crate::node::{self, Node, Slots};
use crate::prefetch;
use crate::store::{RegionRoutes, RouteList, paint};
use crate::twig::{SPLIT, Twig};

pub(crate) struct Region {
    pub(crate) block: Block,
    /// Sorted by node. Each node with routes longer than a slot has one.
    twigs: Vec<(u8, Twig)>,
}

impl Region {
    /// The answer for an address whose leaf is [`SPLIT`], as a neighbour's always is.
    ///
    /// Only inlined code gets the caller's popcount instruction, so there is no closure here.
    #[inline(always)]
    pub(crate) fn leaf_in_twig(&self, address: u32) -> u16 {
        let Some(twig) = self.twig(node_of(address)) else { return SPLIT };
        let Some(node) = twig.node(address) else { return SPLIT };
        node.leaf(address as usize % SLOTS_PER_NODE)
    }

    #[inline]
    fn twig(&self, node: u8) -> Option<&Twig> {
        let index = self.twigs.binary_search_by_key(&node, |&(node, _)| node).ok()?;
        Some(&self.twigs[index].1)
    }

    /// Gives the last address and the leaf of each run in some nodes of the region at `base`.
    pub(crate) fn for_each_run_end(
        &self,
        base: u32,
        nodes: RangeInclusive<u8>,
        f: &mut impl FnMut(u32, u16),
    ) {
        for index in self.block.distinct(nodes) {
            self.for_each_run_end_in_node(nth_prefix(base, NODE_LENGTH, index.into()), f);
        }
    }

    fn for_each_run_end_in_node(&self, base: u32, f: &mut impl FnMut(u32, u16)) {
        let mut first = base;
        for (slot, leaf) in self.block.node(node_of(base)).runs() {
            let last = last_address(nth_prefix(base, SLOT_LENGTH, slot), SLOT_LENGTH);
            match (leaf == SPLIT).then(|| self.twig(node_of(base))).flatten() {
                None => f(last, leaf),
                Some(twig) => twig.for_each_run_end(first..=last, f),
            }
            first = last.wrapping_add(1);
        }
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        let twigs: usize = self.twigs.iter().map(|(_, twig)| twig.memory_bytes()).sum();
        size_of::<Region>() + self.block.memory_bytes() + size_of_val(&*self.twigs) + twigs
    }
}

/// Some of the nodes of a region.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct NodeSet([u64; NODES_PER_REGION / 64]);

impl NodeSet {
    pub(crate) fn insert(&mut self, nodes: RangeInclusive<u8>) {
        nodes.for_each(|node| self.0[usize::from(node / 64)] |= 1 << (node % 64));
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == NodeSet::default()
    }

    fn len(&self) -> usize {
        self.0.iter().map(|bits| bits.count_ones() as usize).sum()
    }

    fn iter(&self) -> impl Iterator<Item = u8> {
        let words = self.0.into_iter().enumerate();
        words.flat_map(|(word, bits)| set_bits(bits).map(move |bit| (word * 64 + bit) as u8))
    }

    fn contains(&self, node: u8) -> bool {
        self.0[usize::from(node / 64)] >> (node % 64) & 1 == 1
    }
}

/// All that the writer knows of one region.
#[derive(Default)]
pub(crate) struct RegionSource {
    pub(crate) routes: RegionRoutes,
    /// The next hop of the longest route over the whole region, the default route aside.
    pub(crate) cover: u16,
    /// The nodes whose routes changed since the last build.
    pub(crate) stale: NodeSet,
}

impl RegionSource {
    /// How many builds ahead the prefetching starts.
    pub(crate) const LOOK_AHEAD: usize = 3;

    /// Prefetches for this region's build, which is `distance` builds away. Each step follows
    /// the pointers that the step before it fetched.
    pub(crate) fn prefetch(&self, old: Option<&Region>, distance: usize) {
        let lists = || self.stale.iter().map(|node| self.routes.over_slots(node));
        match distance {
            1 => {
                lists().for_each(|list| prefetch::all(list.all()));
                old.inspect(|old| prefetch::all(old.block.bytes()));
            }
            2 => {
                lists().for_each(prefetch::all);
                prefetch::all(self.routes.over_nodes.all());
                old.inspect(|old| prefetch::all(&*old.twigs));
            }
            _ => {
                prefetch::all(self);
                old.inspect(|&old| prefetch::all(old));
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct RegionBuilder {
    arena: Arena,
    block: BlockBuilder,
    node: Vec<u8>,
}

impl RegionBuilder {
    /// Encodes the stale nodes of the region at `base` afresh, and copies the others from `old`.
    /// A region that no route touches is `None`.
    pub(crate) fn build(
        &mut self,
        base: u32,
        source: &RegionSource,
        old: Option<&Region>,
    ) -> Option<Region> {
        let RegionSource { routes, cover, stale } = source;
        if routes.is_empty() {
            self.block.push_uniform(*cover, NODES_PER_REGION);
            return self.block.finish(&self.arena).map(|block| Region { block, twigs: Vec::new() });
        }
        let mut covers = [*cover; NODES_PER_REGION];
        paint(routes.over_nodes.all(), NODE_LENGTH, &mut covers);
        let old_twigs = old.iter().flat_map(|old| &old.twigs);
        let mut twigs: Vec<_> = old_twigs.filter(|twig| !stale.contains(twig.0)).cloned().collect();
        let mut encode = |index: u8, node: &mut Vec<u8>| {
            let start = nth_prefix(base, NODE_LENGTH, index.into());
            let twig = encode_node(start, covers[usize::from(index)], routes, node);
            twigs.extend(twig.map(|twig| (index, twig)));
        };

        let old = old.map(|old| &old.block);
        let block = if let Some(old) = old.filter(|old| old.may_be_patched())
            && stale.len() <= BlockPatch::MAX_NODES
        {
            let mut patch = BlockPatch::new(old);
            for index in stale.iter() {
                encode(index, &mut self.node);
                patch.replace(index, Node(&self.node));
            }
            patch.finish(&self.arena)
        } else {
            for index in 0..=u8::MAX {
                if stale.contains(index) {
                    encode(index, &mut self.node);
                    self.block.push(Node(&self.node));
                } else {
                    self.block.push(old.map_or(Node(&block::EMPTY), |old| old.node(index)));
                }
            }
            self.block.finish(&self.arena)?
        };
        twigs.sort_by_key(|&(node, _)| node);
        Some(Region { block, twigs })
    }
}

/// Makes `node` the node at `base`, and returns its twig if it needs one.
fn encode_node(base: u32, cover: u16, routes: &RegionRoutes, node: &mut Vec<u8>) -> Option<Twig> {
    node.clear();
    let over_slots = routes.over_slots(node_of(base)).all();
    let over_hosts = routes.over_hosts.get(&node_of(base));
    if over_slots.is_empty() && over_hosts.is_none() {
        node::encode_uniform(cover, node);
        return None;
    }
    let mut slots = [cover; SLOTS_PER_NODE];
    paint(over_slots, SLOT_LENGTH, &mut slots);
    let twig = over_hosts.map(|routes| split_slots(base, &mut slots, routes));
    node::encode(&slots, node);
    twig
}

/// Moves the slots that need a twig into one, and leaves [`SPLIT`] in their place.
fn split_slots(base: u32, slots: &mut Slots, routes: &RouteList) -> Twig {
    let split = routes.all().iter().fold(0, |split, route| split | 1 << slot_of(route.address));
    Twig::new(split, |slot| {
        let mut hosts = [std::mem::replace(&mut slots[slot], SPLIT); HOSTS_PER_SLOT];
        paint(routes.within(nth_prefix(base, SLOT_LENGTH, slot), SLOT_LENGTH), 32, &mut hosts);
        hosts
    })
}
