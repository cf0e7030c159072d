//! Holds every router's table, and judges each change as it is made.
//!
//! A black hole or a wrong route shows in a single entry, so both are kept as counts. A loop can
//! only form through the entry that just changed, so one walk from there finds it.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashMap;
use hopline_lab::topology::End;
use hopline_protocols::RouteChange;
use ipnet::Ipv4Net;

use crate::oracle::{UNREACHABLE, metrics_to};
use crate::wiring::Wiring;
use crate::{Event, EventKind};

/// One router's route to one network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub metric: u32,
    /// The router's own interface.
    out: u16,
    next_node: u32,
    next_interface: u16,
}

impl Hop {
    /// The two ends of the link that `node` sends over.
    pub(crate) fn ends(self, node: usize) -> (End, End) {
        let far = End { node: self.next_node as usize, interface: self.next_interface.into() };
        (End { node, interface: self.out.into() }, far)
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Verdict {
    wrong: bool,
    drops: bool,
}

/// What all routers hold for one link's network, each by node.
struct Destination {
    hops: Vec<Option<Hop>>,
    oracle: Vec<u32>,
}

pub(crate) struct Monitor {
    links: HashMap<Ipv4Net, usize>,
    destinations: Vec<Destination>,
    wrong: usize,
    dropping: usize,
    /// The links toward which packets loop.
    looping: BTreeSet<usize>,
    /// Those that may have begun or ceased to loop during the present instant.
    suspects: BTreeSet<usize>,
    accounted: Duration,
    pub time_looping: Duration,
    pub time_dropping: Duration,
    pub timeline: Option<Vec<Event>>,
}

impl Monitor {
    pub(crate) fn new(wiring: &Wiring, timeline: bool) -> Monitor {
        let (links, nodes) = (&wiring.topology.links, wiring.topology.nodes.len());
        let blank = |_| Destination { hops: vec![None; nodes], oracle: vec![UNREACHABLE; nodes] };
        Monitor {
            links: links.iter().enumerate().map(|(index, link)| (link.network, index)).collect(),
            destinations: links.iter().map(blank).collect(),
            wrong: 0,
            dropping: 0,
            looping: BTreeSet::new(),
            suspects: BTreeSet::new(),
            accounted: Duration::ZERO,
            time_looping: Duration::ZERO,
            time_dropping: Duration::ZERO,
            timeline: timeline.then(Vec::new),
        }
    }

    /// Whether every router has a shortest path to every network in reach, and no other route.
    pub(crate) fn is_right(&self) -> bool {
        self.wrong == 0
    }

    pub(crate) fn hop(&self, link: usize, node: usize) -> Option<Hop> {
        self.destinations[link].hops[node]
    }

    pub(crate) fn record(&mut self, time: Duration, kind: EventKind) {
        if let Some(timeline) = &mut self.timeline {
            timeline.push(Event { time, kind });
        }
    }

    /// Empties a router's table. The wiring changes with it, so [`rewire`](Self::rewire) follows.
    pub(crate) fn forget(&mut self, node: usize) {
        for destination in &mut self.destinations {
            destination.hops[node] = None;
        }
    }

    /// Judges everything anew.
    pub(crate) fn rewire(&mut self, wiring: &Wiring) {
        (self.wrong, self.dropping) = (0, 0);
        for link in 0..self.destinations.len() {
            self.destinations[link].oracle = metrics_to(wiring, link);
            for node in wiring.topology.routers() {
                let verdict = self.judge(wiring, link, node);
                self.wrong += usize::from(verdict.wrong);
                self.dropping += usize::from(verdict.drops);
            }
            self.suspects.insert(link);
        }
    }

    /// # Panics
    /// If a protocol invents a prefix or a gateway, which no router of the topology could cause.
    pub(crate) fn apply(
        &mut self,
        wiring: &Wiring,
        now: Duration,
        node: usize,
        change: RouteChange,
    ) {
        let RouteChange { prefix, route } = change;
        let link = self.links[&prefix];
        let hop = route.map(|route| {
            let gateway = route.gateways[0];
            let mut across = wiring.across(End { node, interface: gateway.port.index() });
            let next = across.find(|end| wiring.address(*end) == gateway.address);
            let next = next.expect("a gateway is on its port's link");
            let (next_node, next_interface) = (next.node as u32, next.interface as u16);
            Hop { metric: route.metric, out: gateway.port.0, next_node, next_interface }
        });
        if self.hop(link, node) == hop {
            return;
        }
        let before = self.judge(wiring, link, node);
        self.destinations[link].hops[node] = hop;
        let after = self.judge(wiring, link, node);
        self.wrong = self.wrong + usize::from(after.wrong) - usize::from(before.wrong);
        self.dropping = self.dropping + usize::from(after.drops) - usize::from(before.drops);
        if self.looping.contains(&link) || self.walks_in_circles(wiring, link, node) {
            self.suspects.insert(link);
        }
        let kind =
            hop.map_or(EventKind::Withdrawal { router: node, prefix }, |hop| EventKind::Route {
                router: node,
                prefix,
                via: hop.next_node as usize,
                metric: hop.metric,
            });
        self.record(now, kind);
    }

    /// Closes the present instant, and charges the time until `now` to the state that it left.
    pub(crate) fn advance(&mut self, wiring: &Wiring, now: Duration) {
        for link in std::mem::take(&mut self.suspects) {
            let prefix = wiring.topology.links[link].network;
            if !self.has_loop(wiring, link) {
                if self.looping.remove(&link) {
                    self.record(self.accounted, EventKind::LoopEnded(prefix));
                }
            } else if self.looping.insert(link) {
                self.record(self.accounted, EventKind::LoopFormed(prefix));
            }
        }
        let elapsed = now - std::mem::replace(&mut self.accounted, now);
        self.time_looping += elapsed * u32::from(!self.looping.is_empty());
        self.time_dropping += elapsed * u32::from(self.dropping > 0);
    }

    /// The router that gets a packet for `link` from `node`, if one does.
    fn next(&self, wiring: &Wiring, link: usize, node: usize) -> Option<usize> {
        let (near, far) = self.hop(link, node)?.ends(node);
        (wiring.passes_packets(near) && wiring.forwards(far)).then_some(far.node)
    }

    fn judge(&self, wiring: &Wiring, link: usize, node: usize) -> Verdict {
        let oracle = &self.destinations[link].oracle;
        let hop = self.hop(link, node);
        let is_attached = oracle[node] == u32::from(wiring.costs[link]);
        if oracle[node] == UNREACHABLE || is_attached {
            return Verdict { wrong: hop.is_some(), drops: false };
        }
        let (Some(hop), Some(next)) = (hop, self.next(wiring, link, node)) else {
            return Verdict { wrong: true, drops: true };
        };
        let cost = wiring.costs[wiring.link_of(hop.ends(node).0)];
        let is_shortest = oracle[next].checked_add(cost.into()) == Some(oracle[node]);
        Verdict { wrong: !is_shortest || hop.metric != oracle[node], drops: false }
    }

    fn walks_in_circles(&self, wiring: &Wiring, link: usize, from: usize) -> bool {
        let walk = std::iter::successors(Some(from), |node| self.next(wiring, link, *node));
        walk.skip(1).take(wiring.running.len()).any(|node| node == from)
    }

    fn has_loop(&self, wiring: &Wiring, link: usize) -> bool {
        let mut visited_by = vec![None; wiring.running.len()];
        (0..visited_by.len()).any(|start| {
            let walk = std::iter::successors(Some(start), |node| self.next(wiring, link, *node));
            let mut revisits = walk.filter_map(|node| {
                let earlier = visited_by[node];
                visited_by[node].get_or_insert(start);
                earlier
            });
            revisits.next() == Some(start)
        })
    }
}
