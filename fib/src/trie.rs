//! A snapshot of the forwarding table.

use std::fmt;
use std::net::Ipv4Addr;
use std::sync::Arc;

use ipnet::Ipv4Net;

use crate::NextHopId;
use crate::kernel::Directory;
use crate::layout::{REGION_LENGTH, last_address, node_of, nth_prefix, region_of};

/// An immutable map from addresses to next hops, made by [`TrieWriter`](crate::TrieWriter).
///
/// A clone counts one reference. A snapshot may be kept for any time, even past its writer, and
/// keeps alive only its own blocks.
#[derive(Clone, Default)]
pub struct Trie(pub(crate) Arc<Directory>);

impl Trie {
    /// The next hop of the longest prefix that holds `address`, or [`NextHopId::NONE`].
    #[inline]
    pub fn lookup(&self, address: Ipv4Addr) -> NextHopId {
        self.0.lookup(address.to_bits())
    }

    /// Looks up many addresses, given as by [`Ipv4Addr::to_bits`], with their memory reads
    /// overlapped. It stops at the end of the shorter slice.
    #[inline]
    pub fn lookup_batch(&self, addresses: &[u32], out: &mut [NextHopId]) {
        self.0.lookup_batch(addresses, out);
    }

    /// Calls `f(first, last, next_hop)` for each run of addresses with one answer, in ascending
    /// order. The runs cover `within` exactly, unrouted ones included, and neighbours differ.
    pub fn for_each_run(&self, within: Ipv4Net, mut f: impl FnMut(u32, u32, NextHopId)) {
        let (first, last) = (within.network().to_bits(), within.broadcast().to_bits());
        let mut run = (first, first, self.0.lookup(first));
        self.for_each_run_end(first, last, |end, leaf| {
            if end < first || run.1 == last {
                return;
            }
            let next_hop = self.0.or_default(leaf);
            if next_hop != run.2 {
                f(run.0, run.1, run.2);
                (run.0, run.2) = (run.1 + 1, next_hop);
            }
            run.1 = end.min(last);
        });
        f(run.0, run.1, run.2);
    }

    /// Gives the last address and the leaf of each stored run, in all nodes from `first` to `last`.
    fn for_each_run_end(&self, first: u32, last: u32, mut f: impl FnMut(u32, u16)) {
        for index in region_of(first)..=region_of(last) {
            let base = nth_prefix(0, REGION_LENGTH, index);
            let end = last_address(base, REGION_LENGTH);
            match self.0.region(index) {
                Some(region) => {
                    let nodes = node_of(first.max(base))..=node_of(last.min(end));
                    region.for_each_run_end(base, nodes, &mut f);
                }
                None => f(end, 0),
            }
        }
    }

    /// The memory that lookups in this snapshot can read, shared parts included.
    pub fn memory_bytes(&self) -> usize {
        self.0.memory_bytes()
    }
}

impl fmt::Debug for Trie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trie").field("memory_bytes", &self.memory_bytes()).finish_non_exhaustive()
    }
}
