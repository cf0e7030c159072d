//! How an address divides among the levels of the trie.

/// The prefix length of a region, the unit that a commit rewrites.
pub(crate) const REGION_LENGTH: u8 = 10;
/// The prefix length of a node.
pub(crate) const NODE_LENGTH: u8 = 18;
/// The prefix length of one slot of a node.
pub(crate) const SLOT_LENGTH: u8 = 24;

pub(crate) const REGIONS: usize = 1 << REGION_LENGTH;
pub(crate) const NODES_PER_REGION: usize = 1 << (NODE_LENGTH - REGION_LENGTH);
pub(crate) const SLOTS_PER_NODE: usize = 1 << (SLOT_LENGTH - NODE_LENGTH);
pub(crate) const HOSTS_PER_SLOT: usize = 1 << (32 - SLOT_LENGTH);

#[inline(always)]
pub(crate) fn region_of(address: u32) -> usize {
    (address >> (32 - REGION_LENGTH)) as usize
}

#[inline(always)]
pub(crate) fn node_of(address: u32) -> u8 {
    (address >> (32 - NODE_LENGTH)) as u8
}

#[inline(always)]
pub(crate) fn slot_of(address: u32) -> usize {
    (address >> (32 - SLOT_LENGTH)) as usize % SLOTS_PER_NODE
}

/// The first address of the `index`th prefix of `length` bits that follows `base`.
pub(crate) fn nth_prefix(base: u32, length: u8, index: usize) -> u32 {
    base + ((index as u32) << (32 - length))
}

/// The last address of the prefix of `length` bits that holds `address`.
pub(crate) fn last_address(address: u32, length: u8) -> u32 {
    address | u32::MAX.checked_shr(length.into()).unwrap_or(0)
}

/// The positions of the set bits, lowest first.
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}
