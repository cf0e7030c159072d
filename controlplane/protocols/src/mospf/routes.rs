//! Turns shortest paths into routes, and reports those that changed.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use ipnet::Ipv4Net;

use super::adjacency::Adjacency;
use super::graph::Graph;
use super::spf::{FirstHop, HopSets, Path, Search, Tree};
use super::{Mospf, News};
use crate::addressing::is_routable;
use crate::throttle::{Pace, Schedule};
use crate::{Gateway, Route, RouteChange, Time};

const URGENT: Pace = Pace {
    delay: Duration::ZERO,
    first_gap: Duration::from_millis(10),
    longest_gap: Duration::from_millis(250),
};
const ROUTINE: Pace = Pace {
    delay: Duration::from_millis(5),
    first_gap: Duration::from_millis(20),
    longest_gap: Duration::from_millis(250),
};

#[derive(Clone, Debug, Default)]
pub(super) struct Routes {
    table: IndexMap<Ipv4Net, Slot, RandomState>,
    /// The sets that the reported paths refer to.
    reported_sets: HopSets,
    changes: VecDeque<RouteChange>,
    schedule: Schedule,
    has_stock_router: bool,
    warned_of_hop_counts: bool,
}

#[derive(Clone, Debug, Default)]
struct Slot {
    /// What the driver was last told.
    reported: Offer,
    /// The best of the run under way.
    best: Offer,
}

#[derive(Clone, Copy, Debug)]
struct Offer {
    path: Path,
    outside_metric: u16,
}

impl Default for Offer {
    fn default() -> Self {
        Offer { path: Path::NONE, outside_metric: 0 }
    }
}

impl Routes {
    pub(super) fn request(&mut self, now: Time, news: News) {
        match news {
            News::Bad => self.schedule.urgent.request(now, URGENT),
            News::Good => self.schedule.routine.request(now, ROUTINE),
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.schedule.due()
    }

    pub(super) fn has_stock_router(&self) -> bool {
        self.has_stock_router
    }

    pub(super) fn poll(&mut self) -> Option<RouteChange> {
        let change = self.changes.pop_front();
        if change.is_none() {
            self.changes.shrink_to(16);
        }
        change
    }

    /// Reports how the offers differ from the routes, and clears them for the next run.
    fn commit(&mut self, hop_sets: HopSets) {
        self.table.retain(|prefix, slot| {
            let former = std::mem::replace(&mut slot.reported, std::mem::take(&mut slot.best));
            let Offer { path: best, outside_metric } = slot.reported;
            let unchanged = former.path.distance == best.distance
                && former.outside_metric == outside_metric
                && (!best.exists()
                    || self.reported_sets.gateways(former.path).eq(hop_sets.gateways(best)));
            if !unchanged {
                let route = best.exists().then(|| Route {
                    metric: best.distance,
                    gateways: hop_sets.gateways(best).collect(),
                });
                self.changes.push_back(RouteChange { prefix: *prefix, route });
            }
            best.exists()
        });
        self.reported_sets = hop_sets;
    }
}

impl Mospf {
    /// The metric that the route to `prefix` had where it was redistributed into the area; zero
    /// for a network of the area itself.
    pub fn outside_metric(&self, prefix: Ipv4Net) -> u32 {
        self.routes.table.get(&prefix).map_or(0, |slot| slot.reported.outside_metric.into())
    }

    /// The neighbours that are not damped, each with the cost of its port.
    pub(super) fn usable_neighbors(&self) -> impl Iterator<Item = (Gateway, &Adjacency, u16)> {
        self.neighbors.iter().filter_map(|(at, neighbor)| {
            let port = self.ports.get(&at.port)?;
            let usable = port.damped_until.or(neighbor.damped_until).is_none();
            usable.then_some((*at, neighbor, port.interface.cost))
        })
    }

    pub(super) fn route_if_due(&mut self) {
        if self.routes.schedule.take(self.now) {
            self.compute_routes();
        }
    }

    pub(super) fn compute_routes(&mut self) {
        let first_hops: Vec<_> = self
            .usable_neighbors()
            .map(|(gateway, neighbor, cost)| FirstHop {
                router_id: neighbor.router_id,
                gateway,
                network: neighbor.local.trunc(),
                cost,
            })
            .collect();
        let graph = Graph::new(&self.database, self.router_id);
        let mut search = Search {
            graph: &graph,
            root: self.router_id,
            first_hops: &first_hops,
            max_paths: self.config.max_paths.max(1).into(),
            count_hops: self.routes.has_stock_router,
        };
        let mut tree = search.run();
        // Routers that measure paths differently make loops, so one stock daemon decides for all.
        if tree.stock_router.is_some() != search.count_hops {
            search.count_hops = !search.count_hops;
            tree = search.run();
        }

        let mut has_costs = first_hops.iter().any(|hop| hop.cost > 1);
        let Tree { paths, mut hop_sets, stock_router } = tree;
        for ((_, entry), path) in self.database.iter().zip(paths).filter(|(_, path)| path.exists())
        {
            for link in &entry.links {
                has_costs |= link.cost > 1 && !link.redistributed;
                // Two routers that redistribute one prefix must not each defer to the other.
                let rival = link.redistributed && self.origin.exports(link.network);
                // The network of a tie to a virtual router is only there to fill the field.
                let is_tie = link.cost == 0;
                if is_routable(link.network) && !rival && !is_tie {
                    let best = &mut self.routes.table.entry(link.network).or_default().best;
                    if hop_sets.relax(&mut best.path, path.extended(search.cost(link.cost))) {
                        best.outside_metric = if link.redistributed { link.cost } else { 0 };
                    }
                }
            }
        }
        for own in self.ports.values().flat_map(|port| &port.interface.addresses) {
            if let Some(slot) = self.routes.table.get_mut(&own.trunc()) {
                slot.best = Offer::default();
            }
        }
        self.routes.commit(hop_sets);

        self.routes.has_stock_router = stock_router.is_some();
        if stock_router.is_some() {
            self.origin.refresh_eagerly();
        }
        match stock_router.filter(|_| has_costs) {
            Some(id) if !self.routes.warned_of_hop_counts && self.event_log.allows(self.now) => {
                self.routes.warned_of_hop_counts = true;
                tracing::warn!(
                    "router {id} does not understand link costs, so the area routes by hop count"
                );
            }
            Some(_) => {}
            None => self.routes.warned_of_hop_counts = false,
        }
    }
}
