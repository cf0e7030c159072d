//! The distance-vector algorithm, which RIP and the teaching profile run with different [`Rules`].
//!
//! The table knows nothing of packets. Offers go in; out come routes for the RIB, and what to
//! tell each port.

mod destination;

use std::time::Duration;

use foldhash::fast::RandomState;
use hopline_wire::PortId;
use indexmap::{IndexMap, IndexSet};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

pub(crate) use self::destination::Offer;
use self::destination::{Destination, Loss};
use crate::{RouteChange, SplitHorizon, Time};

/// Sweeps are at least this far apart, however the routes' ages are spread.
const SWEEP_GAP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Rules {
    pub infinity: u32,
    /// How long an offer lasts unless it is repeated.
    pub lifetime: Duration,
    /// How long a lost route is advertised at infinity.
    pub poison_time: Duration,
    pub poison_expired: bool,
    pub poison_on_link_down: bool,
    pub split_horizon: SplitHorizon,
    pub hold_down: Option<Duration>,
    /// How many offers beyond those in use to remember for each destination.
    pub spare_offers: usize,
    pub max_paths: usize,
    pub max_routes: usize,
}

/// What a port is told about one prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Announcement {
    pub prefix: Ipv4Net,
    pub metric: u32,
    pub tag: u16,
}

/// The table holds `max_routes` prefixes already.
#[derive(Debug)]
pub(crate) struct Full;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    rules: Rules,
    destinations: IndexMap<Ipv4Net, Destination, RandomState>,
    next_sweep: Option<Time>,
    journal: Journal,
}

/// What has changed, for each of those who need to know.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Journal {
    #[serde(skip)]
    for_rib: IndexSet<Ipv4Net, RandomState>,
    for_neighbors: IndexSet<Ipv4Net, RandomState>,
    /// A route got worse, and neighbours may know better than the table does.
    wants_offers: bool,
}

impl Table {
    pub(crate) fn new(rules: Rules) -> Table {
        let (destinations, journal) = Default::default();
        Table { rules, destinations, next_sweep: None, journal }
    }

    pub(crate) fn set_rules(&mut self, now: Time, rules: Rules) {
        self.rules = rules;
        self.edit_all(now, Loss::Poison, |_, destination| {
            for offer in &mut destination.offers {
                offer.expires = offer.expires.min(now + rules.lifetime);
            }
        });
    }

    /// Replaces the router's own routes, which never expire and beat every offer.
    pub(crate) fn set_local(&mut self, now: Time, local: impl IntoIterator<Item = (Ipv4Net, u32)>) {
        let mut metrics = IndexMap::<_, _, RandomState>::default();
        for (prefix, metric) in local {
            let lowest = metrics.entry(prefix).or_insert(self.rules.infinity - 1);
            *lowest = metric.clamp(1, *lowest);
            self.destinations.entry(prefix).or_default();
        }
        self.edit_all(now, self.link_loss(), |prefix, destination| {
            destination.local = metrics.get(&prefix).copied();
        });
    }

    /// Takes a neighbour's word on a prefix (RFC 2453, 3.9.2).
    pub(crate) fn offer(&mut self, now: Time, prefix: Ipv4Net, offer: Offer) -> Result<(), Full> {
        let rules = &self.rules;
        let offer = Offer { expires: now + rules.lifetime, ..offer };
        let is_full = self.destinations.len() >= rules.max_routes;
        let destination = match self.destinations.entry(prefix) {
            indexmap::map::Entry::Occupied(known) => known.into_mut(),
            indexmap::map::Entry::Vacant(_) if offer.metric() >= rules.infinity => return Ok(()),
            indexmap::map::Entry::Vacant(_) if is_full => return Err(Full),
            indexmap::map::Entry::Vacant(new) => new.insert(Destination::default()),
        };
        if destination.take(now, rules, offer) {
            destination.choose(now, rules, Loss::Poison, prefix, &mut self.journal);
            self.next_sweep = self.next_sweep.into_iter().chain(destination.deadline()).min();
        }
        Ok(())
    }

    /// Keeps the offers on `port` for which `revise` returns true. It may change their cost.
    pub(crate) fn revise_port(
        &mut self,
        now: Time,
        port: PortId,
        revise: impl Fn(&mut Offer) -> bool,
    ) {
        self.edit_all(now, self.link_loss(), |_, destination| {
            destination.offers.retain_mut(|offer| offer.from.port != port || revise(offer));
        });
    }

    pub(crate) fn expire(&mut self, now: Time) {
        if self.next_sweep.is_some_and(|at| at <= now) {
            let loss = if self.rules.poison_expired { Loss::Poison } else { Loss::Forget };
            self.edit_all(now, loss, |_, destination| {
                destination.offers.retain(|offer| now < offer.expires);
            });
            self.next_sweep = self.next_sweep.map(|at| at.max(now + SWEEP_GAP));
        }
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.next_sweep
    }

    /// Offers every route to the RIB again, and lets none expire before `grace` has passed.
    pub(crate) fn restore(&mut self, now: Time, grace: Duration) {
        self.next_sweep = self.next_sweep.map(|at| at.max(now + grace));
        let learned = self.destinations.iter().filter(|(_, known)| known.route().is_some());
        self.journal.for_rib = learned.map(|(prefix, _)| *prefix).collect();
    }

    pub(crate) fn poll_route(&mut self) -> Option<RouteChange> {
        let prefix = self.journal.for_rib.pop()?;
        Some(RouteChange {
            prefix,
            route: self.destinations.get(&prefix).and_then(Destination::route),
        })
    }

    pub(crate) fn has_news(&self) -> bool {
        !self.journal.for_neighbors.is_empty() || self.journal.wants_offers
    }

    /// The prefixes that changed since the last call, and whether to ask neighbours for offers.
    pub(crate) fn take_news(&mut self) -> (Vec<Ipv4Net>, bool) {
        let changed = std::mem::take(&mut self.journal.for_neighbors).into_iter().collect();
        (changed, std::mem::take(&mut self.journal.wants_offers))
    }

    /// What to say about `prefix` on `port` or, with no port, without split horizon.
    pub(crate) fn announcement(
        &self,
        prefix: Ipv4Net,
        port: Option<PortId>,
    ) -> Option<Announcement> {
        self.destinations.get(&prefix)?.announcement(&self.rules, prefix, port)
    }

    pub(crate) fn announcements(&self, port: PortId) -> impl Iterator<Item = Announcement> {
        let all = self.destinations.iter();
        all.filter_map(move |(prefix, known)| known.announcement(&self.rules, *prefix, Some(port)))
    }

    fn link_loss(&self) -> Loss {
        if self.rules.poison_on_link_down { Loss::Poison } else { Loss::Forget }
    }

    fn edit_all(&mut self, now: Time, loss: Loss, edit: impl Fn(Ipv4Net, &mut Destination)) {
        self.destinations.retain(|prefix, destination| {
            edit(*prefix, destination);
            destination.choose(now, &self.rules, loss, *prefix, &mut self.journal);
            !destination.is_spent(now)
        });
        self.next_sweep = self.destinations.values().filter_map(Destination::deadline).min();
    }
}
