//! The offers for one prefix, and the choice among them.

use std::net::Ipv4Addr;

use hopline_wire::PortId;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::{Announcement, Journal, Rules};
use crate::{Gateway, Route, SplitHorizon, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Offer {
    /// The neighbour that made it.
    pub from: Gateway,
    /// Where packets go, which on a LAN may be a third router.
    pub next_hop: Ipv4Addr,
    pub advertised: u32,
    /// The cost of the link to the neighbour.
    pub cost: u16,
    pub tag: u16,
    /// Set by the table.
    pub expires: Time,
}

impl Offer {
    /// An untagged route through the neighbour itself.
    pub(crate) fn new(from: Gateway, advertised: u32, cost: u16) -> Offer {
        let cost = cost.max(1);
        Offer { from, next_hop: from.address, advertised, cost, tag: 0, expires: Time::ZERO }
    }

    pub(super) fn metric(&self) -> u32 {
        self.advertised.saturating_add(self.cost.into())
    }

    fn gateway(&self) -> Gateway {
        Gateway { port: self.from.port, address: self.next_hop }
    }
}

/// What becomes of a route that is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Loss {
    Poison,
    Forget,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Destination {
    /// The metric of the router's own route.
    pub local: Option<u32>,
    /// Best first after [`choose`](Self::choose); among equals, the oldest first.
    pub offers: Vec<Offer>,
    chosen: Choice,
    /// A lost route is deleted at this time.
    poisoned_until: Option<Time>,
    /// Until this time, only the neighbour that the route failed through is believed.
    hold_down: Option<(Time, Gateway)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Choice {
    /// `None` when there is no route.
    metric: Option<u32>,
    tag: u16,
    /// For each path, who offered it and where it leads. Empty for the router's own route.
    paths: Vec<(Gateway, Gateway)>,
}

impl Choice {
    fn uses(&self, offer: &Offer) -> bool {
        self.paths.iter().any(|(from, _)| *from == offer.from)
    }
}

impl Destination {
    /// Records an offer. Returns whether the choice must be made again.
    pub(super) fn take(&mut self, now: Time, rules: &Rules, offer: Offer) -> bool {
        if self.hold_down.is_some_and(|(until, through)| now < until && through != offer.from) {
            return false;
        }
        let Some(known) = self.offers.iter_mut().find(|known| known.from == offer.from) else {
            // Infinity from a stranger says nothing, so repeated poison does not restart deletion.
            let reachable = offer.metric() < rules.infinity;
            if reachable {
                self.offers.reserve_exact(1);
                self.offers.push(offer);
            }
            return reachable;
        };
        // A neighbour's latest word replaces its earlier one, even when it is worse.
        let earlier = std::mem::replace(known, offer);
        Offer { expires: offer.expires, ..earlier } != offer
    }

    pub(super) fn choose(
        &mut self,
        now: Time,
        rules: &Rules,
        loss: Loss,
        prefix: Ipv4Net,
        journal: &mut Journal,
    ) {
        journal.wants_offers |= self.hold_down.take_if(|(until, _)| *until <= now).is_some();
        self.offers.retain(|offer| offer.metric() < rules.infinity);
        self.hold_down_if_failed(now, rules);
        journal.wants_offers |= self.drop_looping_offers(rules);
        self.offers.sort_by_key(Offer::metric);
        self.offers.truncate(rules.max_paths + rules.spare_offers);

        let choice = self.best(rules);
        if choice == self.chosen {
            return;
        }
        if !(choice.paths.is_empty() && self.chosen.paths.is_empty()) {
            journal.for_rib.insert(prefix);
        }
        journal.for_neighbors.insert(prefix);
        let lost = choice.metric.is_none();
        journal.wants_offers |= lost && self.hold_down.is_none();
        self.poisoned_until = (lost && loss == Loss::Poison).then(|| now + rules.poison_time);
        self.hold_down = self.hold_down.filter(|_| lost);
        self.chosen = choice;
    }

    fn hold_down_if_failed(&mut self, now: Time, rules: &Rules) {
        if let (Some(time), Some((through, _))) = (rules.hold_down, self.chosen.paths.first())
            && !self.offers.iter().any(|offer| self.chosen.uses(offer))
        {
            self.hold_down = Some((now + time, *through));
            self.offers.clear();
        }
    }

    /// When the route gets worse, forgets the spare offers that may be our own route come back.
    /// Returns whether there were any.
    fn drop_looping_offers(&mut self, rules: &Rules) -> bool {
        let Some(former) = self.chosen.metric else { return false };
        if self.local.is_some() || self.offers.iter().any(|offer| offer.metric() <= former) {
            return false;
        }
        // A neighbour no further away than we were did not go through us. Two that are equally far
        // may turn to each other at one moment, which only poisoned reverse puts right at once.
        let furthest = former - u32::from(rules.split_horizon != SplitHorizon::PoisonedReverse);
        let before = self.offers.len();
        self.offers.retain(|offer| self.chosen.uses(offer) || offer.advertised <= furthest);
        self.offers.len() < before
    }

    fn best(&self, rules: &Rules) -> Choice {
        let (None, Some(best)) = (self.local, self.offers.first()) else {
            // A poisoned route keeps its tag.
            let tag = if self.local.is_some() { 0 } else { self.chosen.tag };
            return Choice { metric: self.local, tag, paths: Vec::new() };
        };
        let equal = self.offers.iter().take_while(|offer| offer.metric() == best.metric());
        let paths = equal.take(rules.max_paths).map(|offer| (offer.from, offer.gateway()));
        Choice { metric: Some(best.metric()), tag: best.tag, paths: paths.collect() }
    }

    /// The route for the RIB, which has the router's own ones already.
    pub(super) fn route(&self) -> Option<Route> {
        let mut gateways: Vec<_> = self.chosen.paths.iter().map(|(_, via)| *via).collect();
        gateways.sort_unstable();
        gateways.dedup();
        self.chosen.metric.filter(|_| !gateways.is_empty()).map(|metric| Route { metric, gateways })
    }

    pub(super) fn announcement(
        &self,
        rules: &Rules,
        prefix: Ipv4Net,
        port: Option<PortId>,
    ) -> Option<Announcement> {
        // By port and not by network, so that it holds on a port with two addresses.
        let learned_here = self.chosen.paths.iter().any(|(from, _)| Some(from.port) == port);
        let metric = match (rules.split_horizon, self.chosen.metric) {
            (SplitHorizon::Simple, _) if learned_here => return None,
            (SplitHorizon::PoisonedReverse, _) if learned_here => rules.infinity,
            (_, Some(metric)) => metric,
            (_, None) => self.poisoned_until.map(|_| rules.infinity)?,
        };
        Some(Announcement { prefix, metric, tag: self.chosen.tag })
    }

    pub(super) fn is_spent(&self, now: Time) -> bool {
        self.chosen.metric.is_none()
            && self.hold_down.is_none()
            && self.poisoned_until.is_none_or(|until| until <= now)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        let removal = self.hold_down.map(|(until, _)| until).or(self.poisoned_until);
        self.offers.iter().map(|offer| offer.expires).chain(removal).min()
    }
}
