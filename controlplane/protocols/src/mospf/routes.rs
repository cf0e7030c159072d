//! Turns shortest paths into routes, and reports those that changed.

use std::collections::VecDeque;
use std::time::Duration;

use ipnet::Ipv4Net;

use super::adjacency::Adjacency;
use super::database::Database;
use super::graph::{Graph, Kind};
use super::spf::{FirstHop, HopSets, Path, Search, Tree};
use super::{Mospf, News};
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
    graph: Graph,
    /// By network: what the driver was last told.
    reported: Vec<Offer>,
    /// The sets that the reported paths refer to.
    reported_sets: HopSets,
    changes: VecDeque<RouteChange>,
    schedule: Schedule,
    has_stock_router: bool,
    warned_of_hop_counts: bool,
}

#[derive(Clone, Copy, Debug)]
struct Offer {
    path: Path,
    outside_metric: u16,
}

impl Offer {
    const NONE: Offer = Offer { path: Path::NONE, outside_metric: 0 };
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

    /// Brings the graph up to date.
    fn follow(&mut self, database: &mut Database) {
        let changed = database.take_changed().filter(|_| !self.graph.is_mostly_garbage());
        let mut changed = changed.unwrap_or_else(|| {
            let reported = self.graph.networks().iter().zip(&self.reported);
            let in_use = reported.filter(|(_, offer)| offer.path.exists());
            self.graph = Graph::with_networks(in_use.map(|(network, _)| *network));
            self.reported.retain(|offer| offer.path.exists());
            database.ids().collect()
        });
        changed.sort_unstable();
        changed.dedup();
        changed.into_iter().for_each(|id| self.graph.read(database, id));
        self.reported.resize(self.graph.networks().len(), Offer::NONE);
    }

    /// Reports how the best offers, by network, differ from the routes.
    fn commit(&mut self, offers: Vec<Offer>, hop_sets: HopSets) {
        for (network, (former, best)) in self.reported.iter().zip(&offers).enumerate() {
            let unchanged = former.path.distance == best.path.distance
                && former.outside_metric == best.outside_metric
                && (!best.path.exists()
                    || self.reported_sets.gateways(former.path).eq(hop_sets.gateways(best.path)));
            if !unchanged {
                let route = best.path.exists().then(|| Route {
                    metric: best.path.distance,
                    gateways: hop_sets.gateways(best.path).collect(),
                });
                let prefix = self.graph.networks()[network];
                self.changes.push_back(RouteChange { prefix, route });
            }
        }
        (self.reported, self.reported_sets) = (offers, hop_sets);
    }
}

impl Mospf {
    /// The metric that the route to `prefix` had where it was redistributed into the area; zero
    /// for a network of the area itself.
    pub fn outside_metric(&self, prefix: Ipv4Net) -> u32 {
        let network = self.routes.graph.networks().get_index_of(&prefix);
        network.map_or(0, |network| self.routes.reported[network].outside_metric.into())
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
        self.routes.follow(&mut self.database);
        let graph = &self.routes.graph;
        let mut search = Search {
            graph,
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
        let mut offers = vec![Offer::NONE; graph.networks().len()];
        for (node, path) in (0..).zip(paths).filter(|(_, path)| path.exists()) {
            for link in graph.links(node) {
                let network = link.network as usize;
                let outside_metric = match link.kind {
                    Kind::Inside => 0,
                    // Two routers that redistribute one prefix must not each defer to the other.
                    Kind::Redistributed if self.origin.exports(graph.networks()[network]) => {
                        continue;
                    }
                    Kind::Redistributed => link.cost,
                    Kind::Unroutable => continue,
                };
                has_costs |= link.cost > 1 && link.kind == Kind::Inside;
                // A stock daemon counts the tie to a virtual router as a hop, so then we must too.
                let tie = u32::from(link.is_surplus && search.count_hops);
                let best = &mut offers[network];
                if hop_sets.relax(&mut best.path, path.extended(tie + search.cost(link.cost))) {
                    best.outside_metric = outside_metric;
                }
            }
        }
        for own in self.ports.values().flat_map(|port| &port.interface.addresses) {
            if let Some(network) = graph.networks().get_index_of(&own.trunc()) {
                offers[network] = Offer::NONE;
            }
        }
        self.routes.commit(offers, hop_sets);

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
