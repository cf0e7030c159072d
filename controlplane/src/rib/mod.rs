//! The RIB: sources offer routes, and this chooses among them.
//!
//! A prefix holds only the number of its list of offers, and lists are shared, so a full table
//! costs a few words a route. Each list leads to a next hop, which picks the first offer that
//! works. The data plane has a route exactly when its next hop works; when that changes, the
//! next hop is repaired at once and the routes follow in a sweep, a slice of the table at a time.

mod hosts;
mod interner;
mod next_hops;
mod offer;
#[cfg(test)]
mod tests;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use hopline_protocols::Gateway;
use hopline_shm::{NextHop, NextHopId};
use hopline_wire::PortId;
use ipnet::Ipv4Net;
pub(crate) use next_hops::{Hop, MAX_NEXT_HOPS, Reach};
pub(crate) use offer::{Offer, OfferKey, Origin, Target, Via};

use self::interner::Interner;
use self::next_hops::NextHops;
use crate::ports::Port;

/// How many routes one call to [`Rib::take_changes`] sweeps.
const SWEEP_SLICE: usize = 16_384;

/// The route in use for a prefix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Best<'a> {
    pub(crate) prefix: Ipv4Net,
    pub(crate) offer: &'a Offer,
    /// Empty unless the target has paths.
    pub(crate) hops: &'a [Hop],
}

/// What the data plane must be told. Of two changes to a prefix, the later counts.
#[derive(Default)]
pub(crate) struct FibChanges {
    pub(crate) next_hops: BTreeMap<NextHopId, NextHop>,
    pub(crate) routes: Vec<(Ipv4Net, NextHopId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Full {
    #[error("the router is at its limit of {0} routes")]
    Routes(usize),
    #[error("the router is at its limit of {MAX_NEXT_HOPS} different next hops")]
    NextHops,
}

/// What is known of a list of offers.
struct List {
    next_hop: u32,
    watched: bool,
}

pub(crate) struct Rib {
    /// From [`key_of`] a prefix to its list of offers.
    routes: BTreeMap<u64, u32>,
    lists: Interner<Offer, List>,
    next_hops: NextHops,
    /// How many prefixes have each length.
    lengths: [usize; 33],
    limit: usize,
    /// The key from which a sweep goes on.
    sweep: Option<u64>,
    unsent: Vec<(Ipv4Net, NextHopId)>,
    touched: BTreeSet<Ipv4Net>,
    revision: u64,

    resolved: BTreeSet<(Ipv4Addr, PortId)>,
    /// The next hop of each host route.
    hosts: BTreeMap<Ipv4Addr, u32>,
    unsettled_hosts: BTreeSet<Ipv4Addr>,
}

/// Keys sort by address, and a prefix comes before those inside it.
fn key_of(prefix: Ipv4Net) -> u64 {
    u64::from(prefix.network().to_bits()) << 8 | u64::from(prefix.prefix_len())
}

fn prefix_of(key: u64) -> Ipv4Net {
    Ipv4Net::new_assert(((key >> 8) as u32).into(), key as u8)
}

impl Rib {
    pub(crate) fn new(limit: usize) -> Rib {
        Rib {
            routes: BTreeMap::new(),
            lists: Interner::default(),
            next_hops: NextHops::default(),
            lengths: [0; 33],
            limit,
            sweep: None,
            unsent: Vec::new(),
            touched: BTreeSet::new(),
            revision: 0,
            resolved: BTreeSet::new(),
            hosts: BTreeMap::new(),
            unsettled_hosts: BTreeSet::new(),
        }
    }

    pub(crate) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
    }

    pub(crate) fn set_ports<'a>(&mut self, ports: impl Iterator<Item = &'a Port>) {
        self.next_hops.set_ports(ports.filter(|port| port.is_usable()).cloned().collect());
    }

    /// Adds an offer, or replaces the one with its key.
    pub(crate) fn offer(&mut self, prefix: Ipv4Net, offer: &Offer) -> Result<(), Full> {
        self.change(prefix.trunc(), offer.key, Some(offer)).map(drop)
    }

    /// Returns whether there was such an offer.
    pub(crate) fn withdraw(&mut self, prefix: Ipv4Net, key: OfferKey) -> bool {
        self.change(prefix.trunc(), key, None) == Ok(true)
    }

    fn change(
        &mut self,
        prefix: Ipv4Net,
        key: OfferKey,
        offer: Option<&Offer>,
    ) -> Result<bool, Full> {
        let is_full =
            self.routes.len() >= self.limit && key.source != hopline_protocols::Source::Connected;
        let entry = self.routes.entry(key_of(prefix));
        let old = if let Entry::Occupied(entry) = &entry { Some(*entry.get()) } else { None };
        let before: &[Offer] = old.map_or(&[], |old| &self.lists[old].key);
        let existed = before.iter().any(|other| other.key == key);
        if offer.is_none() && !existed {
            return Ok(false);
        }
        if old.is_none() && is_full {
            return Err(Full::Routes(self.limit));
        }

        let mut others: Vec<_> = before.iter().filter(|other| other.key != key).cloned().collect();
        let offers = match offer {
            Some(offer) if others.is_empty() => std::slice::from_ref(offer),
            _ => {
                others.extend(offer.cloned());
                others.sort_by_key(|offer| offer.key);
                &others
            }
        };
        let new = match intern(&mut self.lists, &mut self.next_hops, offers) {
            // Losing the whole prefix is better than keeping a route that was withdrawn.
            Err(_) if offer.is_none() => None,
            result => result?,
        };
        match (entry, new) {
            (Entry::Occupied(mut entry), Some(new)) => drop(entry.insert(new)),
            (Entry::Occupied(entry), None) => drop(entry.remove()),
            (Entry::Vacant(entry), new) => drop(new.map(|new| entry.insert(new))),
        }
        let length = &mut self.lengths[usize::from(prefix.prefix_len())];
        *length = *length + usize::from(new.is_some()) - usize::from(old.is_some());
        if new != old {
            self.note_change(prefix, old, new);
        }
        if let Some(list) = old.and_then(|old| self.lists.release(old)) {
            self.next_hops.release(list.next_hop);
        }
        Ok(existed)
    }

    fn note_change(&mut self, prefix: Ipv4Net, old: Option<u32>, new: Option<u32>) {
        self.revision += 1;
        let [before, after] = [old, new].map(|list| list.map(|list| &self.lists[list].value));
        if before.into_iter().chain(after).any(|list| list.watched) {
            self.touched.insert(prefix);
        }
        if before.map(|list| list.next_hop) != after.map(|list| list.next_hop) {
            self.unsent.push((prefix, new.map_or(NextHopId::NONE, |list| self.fib_id(list))));
            self.unsettle_hosts(prefix);
        }
    }

    fn fib_id(&self, list: u32) -> NextHopId {
        let number = self.lists[list].value.next_hop;
        self.next_hops
            .state(number)
            .choice
            .as_ref()
            .map_or(NextHopId::NONE, |_| next_hops::id(number))
    }

    /// Checks that all of `changes` can be made, given that they point into `offers`.
    pub(crate) fn check_room(
        &self,
        offers: &[Offer],
        changes: &[(Ipv4Net, Option<u32>)],
    ) -> Result<(), Full> {
        let is_new = |offer: &&Offer| !self.next_hops.contains(std::slice::from_ref(&offer.target));
        if offers.iter().filter(is_new).count() > self.next_hops.room() {
            return Err(Full::NextHops);
        }
        let room = self.limit.saturating_sub(self.routes.len());
        let mut added = changes
            .iter()
            .filter(|(net, new)| new.is_some() && !self.routes.contains_key(&key_of(*net)));
        if changes.len() > room && added.nth(room).is_some() {
            Err(Full::Routes(self.limit))
        } else {
            Ok(())
        }
    }

    fn best_of(&self, key: u64, list: u32) -> Option<Best<'_>> {
        let list = &self.lists[list];
        let choice = self.next_hops.state(list.value.next_hop).choice.as_ref()?;
        Some(Best { prefix: prefix_of(key), offer: &list.key[choice.target], hops: &choice.hops })
    }

    pub(crate) fn best(&self, prefix: Ipv4Net) -> Option<Best<'_>> {
        self.best_of(key_of(prefix), *self.routes.get(&key_of(prefix))?)
    }

    /// The longest prefix that covers `address` and has a route that works.
    pub(crate) fn lookup(&self, address: Ipv4Addr) -> Option<Best<'_>> {
        let lengths = (0..=32).rev().filter(|&length| self.lengths[usize::from(length)] > 0);
        lengths.into_iter().find_map(|length| self.best(Ipv4Net::new_assert(address, length)))
    }

    /// Each prefix in order from `from` on, with its route if one works.
    pub(crate) fn scan(&self, from: Ipv4Net) -> impl Iterator<Item = (Ipv4Net, Option<Best<'_>>)> {
        self.routes
            .range(key_of(from)..)
            .map(|(&key, &list)| (prefix_of(key), self.best_of(key, list)))
    }

    /// Every offer that `wanted` accepts, in use or not. The table is read only if there is one.
    pub(crate) fn offers(
        &self,
        wanted: impl Fn(&Offer) -> bool,
    ) -> impl Iterator<Item = (Ipv4Net, &Offer)> {
        let any = self.lists.iter().any(|(_, list)| list.key.iter().any(&wanted));
        let all = self.routes.iter().take(if any { usize::MAX } else { 0 });
        all.flat_map(|(&key, &list)| {
            self.lists[list].key.iter().map(move |offer| (prefix_of(key), offer))
        })
        .filter(move |(_, offer)| wanted(offer))
    }

    pub(crate) fn withdraw_all(&mut self, unwanted: impl Fn(&Offer) -> bool) {
        for (prefix, key) in
            self.offers(unwanted).map(|(prefix, offer)| (prefix, offer.key)).collect::<Vec<_>>()
        {
            self.withdraw(prefix, key);
        }
    }

    /// The number of routes in use that users see.
    pub(crate) fn count(&self) -> u64 {
        let is_shown = |list| self.best_of(0, list).is_some_and(|best| !best.offer.is_hidden());
        self.lists.iter().filter(|&(list, _)| is_shown(list)).map(|(_, list)| list.users).sum()
    }

    /// The number of prefixes held, whether or not they are in use.
    pub(crate) fn len(&self) -> usize {
        self.routes.len()
    }

    /// Changes whenever some prefix's best route may have.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// Whether some route leads through `gateway`.
    pub(crate) fn uses(&self, gateway: Gateway) -> bool {
        self.next_hops.users_of(gateway).next().is_some()
    }

    pub(crate) fn reach(&self, neighbor: Gateway) -> Reach {
        self.next_hops.reach(neighbor)
    }

    /// The gateways that routes have begun to use, and that are worth resolving in advance.
    pub(crate) fn take_new_gateways(&mut self) -> Vec<Gateway> {
        std::mem::take(&mut self.next_hops.new_gateways)
    }

    /// The prefixes with a [watched](Offer::is_watched) offer whose best route may have changed.
    pub(crate) fn take_touched(&mut self) -> BTreeSet<Ipv4Net> {
        std::mem::take(&mut self.touched)
    }

    /// Whether [`take_changes`](Self::take_changes) has more to give even if nothing else happens.
    pub(crate) fn is_sweeping(&self) -> bool {
        self.sweep.is_some()
    }

    /// What changed since the last call, or with `everything`, the data plane's whole table.
    pub(crate) fn take_changes(&mut self, everything: bool) -> FibChanges {
        if std::mem::take(&mut self.next_hops.moved) {
            (self.sweep, self.revision) = (Some(0), self.revision + 1);
            self.unsettle_hosts(Ipv4Net::default());
        }
        self.sweep_slice();
        if everything {
            let routes =
                self.routes.iter().map(|(&key, &list)| (prefix_of(key), self.fib_id(list)));
            self.unsent = routes.filter(|&(_, id)| id != NextHopId::NONE).collect();
            self.unsettle_hosts(Ipv4Net::default());
        }
        self.settle_hosts();
        let default = self.routes.get(&0).map(|&list| self.lists[list].value.next_hop);
        let next_hops = self.next_hops.take_entries(default, everything);
        FibChanges { next_hops, routes: std::mem::take(&mut self.unsent) }
    }

    fn sweep_slice(&mut self) {
        let Some(from) = self.sweep else { return };
        let mut routes = self.routes.range(from..);
        for (&key, &list) in routes.by_ref().take(SWEEP_SLICE) {
            let (prefix, List { next_hop, watched }) = (prefix_of(key), &self.lists[list].value);
            let state = self.next_hops.state(*next_hop);
            if state.flipped {
                self.unsent.push((prefix, self.fib_id(list)));
                self.unsettled_hosts.extend(
                    (prefix.prefix_len() == 32)
                        .then_some(prefix.addr())
                        .filter(|host| self.hosts.contains_key(host)),
                );
            }
            if state.moved && *watched {
                self.touched.insert(prefix);
            }
        }
        self.sweep = routes.next().map(|(&key, _)| key);
        if self.sweep.is_none() {
            self.next_hops.finish_sweep();
        }
    }
}

/// Counts a user of the list with these offers, made if need be. No offers need no list.
fn intern(
    lists: &mut Interner<Offer, List>,
    next_hops: &mut NextHops,
    offers: &[Offer],
) -> Result<Option<u32>, Full> {
    if offers.is_empty() {
        return Ok(None);
    }
    let number = match lists.find(offers) {
        Some(number) => number,
        None => {
            let targets = offers.iter().map(|offer| offer.target.clone()).collect();
            let next_hop = next_hops.acquire(targets).ok_or(Full::NextHops)?;
            lists.insert(
                offers.into(),
                List { next_hop, watched: offers.iter().any(Offer::is_watched) },
            )
        }
    };
    lists[number].users += 1;
    Ok(Some(number))
}
