//! The prefixes themselves, from which the writer rebuilds the parts of the trie that change.
//!
//! They are kept in short sorted lists, one for each level and place in the trie, so that a change
//! reads and moves a bounded number of them whatever the size of the table.

use std::collections::BTreeMap;

use crate::layout::{NODE_LENGTH, SLOT_LENGTH, last_address, node_of};
use crate::prefetch;

#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub(crate) address: u32,
    pub(crate) length: u8,
    /// Zero stands for the absence of a route.
    pub(crate) next_hop: u16,
}

impl Route {
    fn key(&self) -> u64 {
        u64::from(self.address) << 8 | u64::from(self.length)
    }
}

/// Routes by address, then length: each comes after all that contain it.
#[derive(Default)]
pub(crate) struct RouteList(Vec<Route>);

impl RouteList {
    /// Adds, replaces or removes a route, and returns the next hop that it had.
    pub(crate) fn set(&mut self, route: Route) -> u16 {
        let place = match self.0.last() {
            Some(last) if last.key() < route.key() => Err(self.0.len()),
            _ => self.0.binary_search_by_key(&route.key(), Route::key),
        };
        match (place, route.next_hop) {
            (Ok(index), 0) => {
                let old = self.0.remove(index).next_hop;
                if self.0.len() < self.0.capacity() / 4 {
                    self.0.shrink_to(self.0.len() * 2);
                }
                old
            }
            (Ok(index), next_hop) => std::mem::replace(&mut self.0[index].next_hop, next_hop),
            (Err(_), 0) => 0,
            (Err(index), _) => {
                self.0.insert(index, route);
                0
            }
        }
    }

    pub(crate) fn all(&self) -> &[Route] {
        &self.0
    }

    /// Fetches what a search of a short list reads. A loop over the lines would end in a branch
    /// that waits for the length, and so keep the next list's fetch from starting.
    pub(crate) fn prefetch(&self) {
        for quarter in 0..=4 {
            prefetch::line(self.0.as_ptr().wrapping_add(self.0.len() * quarter / 4).cast());
        }
    }

    /// The routes that start inside a prefix.
    pub(crate) fn within(&self, address: u32, length: u8) -> &[Route] {
        let rest = &self.0[self.0.partition_point(|route| route.address < address)..];
        let last = last_address(address, length);
        &rest[..rest.iter().take_while(|route| route.address <= last).count()]
    }
}

/// Writes each route's next hop over the cells that it covers, a cell being a prefix of
/// `cell_length` bits. The routes must all lie within the span of the cells.
pub(crate) fn paint<const N: usize>(routes: &[Route], cell_length: u8, cells: &mut [u16; N]) {
    for route in routes {
        let first = (route.address >> (32 - cell_length)) as usize % N;
        match cell_length - route.length {
            0 => cells[first] = route.next_hop,
            spare_bits => cells[first..][..1 << spare_bits].fill(route.next_hop),
        }
    }
}

/// The routes inside one region.
#[derive(Default)]
pub(crate) struct RegionRoutes {
    /// Those that cover whole nodes: /11 to /18.
    pub(crate) over_nodes: RouteList,
    /// Those that cover whole slots, by node: /19 to /24. It ends at the last node that has any.
    over_slots: Vec<RouteList>,
    /// Those that split a slot, by node: /25 to /32.
    pub(crate) over_hosts: BTreeMap<u8, RouteList>,
}

impl RegionRoutes {
    pub(crate) fn is_empty(&self) -> bool {
        self.over_nodes.0.is_empty() && self.over_slots.is_empty() && self.over_hosts.is_empty()
    }

    pub(crate) fn over_slots(&self, node: u8) -> &RouteList {
        static NONE: RouteList = RouteList(Vec::new());
        self.over_slots.get(usize::from(node)).unwrap_or(&NONE)
    }

    /// As [`RouteList::set`].
    pub(crate) fn set(&mut self, route: Route) -> u16 {
        if route.length <= NODE_LENGTH {
            return self.over_nodes.set(route);
        }
        let node = node_of(route.address);
        if route.length <= SLOT_LENGTH {
            if self.over_slots.len() <= node.into() {
                self.over_slots.resize_with(usize::from(node) + 1, RouteList::default);
            }
            let old = self.over_slots[usize::from(node)].set(route);
            while self.over_slots.pop_if(|list| list.0.is_empty()).is_some() {}
            return old;
        }
        let list = self.over_hosts.entry(node).or_default();
        let old = list.set(route);
        if list.0.is_empty() {
            self.over_hosts.remove(&node);
        }
        old
    }
}
