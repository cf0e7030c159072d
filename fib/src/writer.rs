//! Route changes, and their commit as a new snapshot.

use std::sync::Arc;

use ipnet::Ipv4Net;

use crate::layout::{REGION_LENGTH, REGIONS, last_address, node_of, nth_prefix, region_of};
use crate::region::{RegionBuilder, RegionSource};
use crate::store::{Route, RouteList, paint};
use crate::{NextHopId, Trie};

/// How many changes have their lists of routes fetched together.
const BURST: usize = 16;

/// Holds a table's prefixes and makes [`Trie`]s of them. Changes show at the next commit.
pub struct TrieWriter {
    len: usize,
    default: u16,
    /// The routes that cover whole regions: /1 to /10.
    over_regions: RouteList,
    covers_are_stale: bool,
    sources: Vec<Option<Box<RegionSource>>>,
    stale_regions: Vec<usize>,
    builder: RegionBuilder,
    committed: Trie,
}

impl TrieWriter {
    pub fn new() -> TrieWriter {
        TrieWriter {
            len: 0,
            default: 0,
            over_regions: RouteList::default(),
            covers_are_stale: false,
            sources: (0..REGIONS).map(|_| None).collect(),
            stale_regions: Vec::new(),
            builder: RegionBuilder::default(),
            committed: Trie::default(),
        }
    }

    /// Adds a route or replaces its next hop. Host bits in `prefix` are ignored, and a next hop of
    /// [`NextHopId::NONE`] removes the route.
    pub fn insert(&mut self, prefix: Ipv4Net, NextHopId(next_hop): NextHopId) {
        let route =
            Route { address: prefix.network().to_bits(), length: prefix.prefix_len(), next_hop };
        let old = match route.length {
            0 => std::mem::replace(&mut self.default, next_hop),
            1..=REGION_LENGTH => {
                self.covers_are_stale = true;
                self.over_regions.set(route)
            }
            _ => self.set_in_region(route),
        };
        self.len = self.len + usize::from(next_hop != 0) - usize::from(old != 0);
    }

    /// Inserts each in turn, with their memory reads overlapped.
    pub fn insert_all(&mut self, routes: &[(Ipv4Net, NextHopId)]) {
        for burst in routes.chunks(BURST) {
            for address in burst.iter().map(|(prefix, _)| prefix.addr().to_bits()) {
                if let Some(source) = &self.sources[region_of(address)] {
                    source.routes.over_slots(node_of(address)).prefetch();
                }
            }
            burst.iter().for_each(|&(prefix, next_hop)| self.insert(prefix, next_hop));
        }
    }

    /// Removes the route for exactly this prefix, if there is one.
    pub fn remove(&mut self, prefix: Ipv4Net) {
        self.insert(prefix, NextHopId::NONE);
    }

    /// The number of prefixes, uncommitted changes included.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Returns a snapshot with every change so far. Earlier snapshots stay as they were.
    pub fn commit(&mut self) -> Trie {
        if std::mem::take(&mut self.covers_are_stale) {
            self.update_covers();
        }
        if self.stale_regions.is_empty() && self.default == self.committed.0.default {
            return self.committed.clone();
        }
        let directory = Arc::make_mut(&mut self.committed.0);
        directory.default = self.default;
        for (position, &index) in self.stale_regions.iter().enumerate() {
            let coming = &self.stale_regions[position + 1..];
            for (distance, &next) in (1..=RegionSource::LOOK_AHEAD).zip(coming) {
                if let Some(source) = &self.sources[next] {
                    source.prefetch(directory.region(next), distance);
                }
            }
            let source = self.sources[index].get_or_insert_default();
            let base = nth_prefix(0, REGION_LENGTH, index);
            let region = self.builder.build(base, source, directory.region(index));
            directory.set_region(index, region);
            source.stale = Default::default();
        }
        self.stale_regions.clear();
        self.committed.clone()
    }

    fn set_in_region(&mut self, route: Route) -> u16 {
        let old = self.sources[region_of(route.address)].get_or_insert_default().routes.set(route);
        if old != route.next_hop {
            self.mark_stale(route.address, route.length);
        }
        old
    }

    fn update_covers(&mut self) {
        let mut covers = [0; REGIONS];
        paint(self.over_regions.all(), REGION_LENGTH, &mut covers);
        for (index, cover) in covers.into_iter().enumerate() {
            if cover != self.sources[index].as_ref().map_or(0, |source| source.cover) {
                self.sources[index].get_or_insert_default().cover = cover;
                self.mark_stale(nth_prefix(0, REGION_LENGTH, index), REGION_LENGTH);
            }
        }
    }

    /// Marks the nodes under a prefix that is no wider than a region.
    fn mark_stale(&mut self, address: u32, length: u8) {
        let stale = &mut self.sources[region_of(address)].get_or_insert_default().stale;
        if stale.is_empty() {
            self.stale_regions.push(region_of(address));
        }
        stale.insert(node_of(address)..=node_of(last_address(address, length)));
    }
}

impl Default for TrieWriter {
    fn default() -> Self {
        TrieWriter::new()
    }
}
