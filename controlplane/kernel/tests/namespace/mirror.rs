//! A namespace with two links, and what a monitor's events say of it.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::AsFd;

use hopline_kernel::{Event, Link, Monitor, Path, Target};
use hopline_lab::{Namespace, Veth};
use ipnet::Ipv4Net;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

pub(crate) type Routes = BTreeMap<(Ipv4Net, u32), Target>;

/// Link `a` is 10.0.1.1/24 and link `b` is 10.0.2.1/24; their peers are `a` and `b` in `far`.
pub(crate) struct Mirror {
    pub(crate) near: Namespace,
    pub(crate) far: Namespace,
    pub(crate) monitor: Monitor,
    pub(crate) links: BTreeMap<u32, Link>,
    pub(crate) routes: Routes,
    pub(crate) history: Vec<Event>,
    unconfirmed: BTreeSet<(Ipv4Net, u32)>,
}

impl Mirror {
    pub(crate) fn new() -> Mirror {
        let (near, far) = (Namespace::new("near").unwrap(), Namespace::new("far").unwrap());
        for name in ["a", "b"] {
            Veth { queues: 4, ..Veth::default() }.connect((&near, name), (&far, name)).unwrap();
        }
        near.ip_batch(["addr add 10.0.1.1/24 dev a", "addr add 10.0.2.1/24 dev b"]).unwrap();
        let monitor = near.run(|| Monitor::open(true)).unwrap();
        let (links, routes, history, unconfirmed) = Default::default();
        let mut mirror = Mirror { near, far, monitor, links, routes, history, unconfirmed };
        mirror.catch_up();
        mirror
    }

    /// Runs `ip` lines, and takes in what the monitor then says.
    pub(crate) fn ip(&mut self, lines: &[&str]) {
        self.near.ip_batch(lines).unwrap();
        self.catch_up();
    }

    pub(crate) fn catch_up(&mut self) {
        let mut events = Vec::new();
        while self.monitor.poll(&mut events).unwrap() {}
        events.into_iter().for_each(|event| self.apply(event));
    }

    /// Sleeps on the monitor's descriptor, as an event loop would, until a condition holds.
    pub(crate) fn wait_until(&mut self, holds: impl Fn(&Mirror) -> bool) {
        while !holds(self) {
            let mut descriptors = [PollFd::new(self.monitor.as_fd(), PollFlags::POLLIN)];
            let ready = poll(&mut descriptors, PollTimeout::from(20_000u16)).unwrap();
            assert_eq!(ready, 1, "the monitor did not wake; it has {:#?}", self.links);
            self.catch_up();
        }
    }

    pub(crate) fn link(&self, name: &str) -> &Link {
        self.links.values().find(|link| link.name == name).unwrap()
    }

    pub(crate) fn route(&self, prefix: &str, metric: u32) -> Option<Target> {
        self.routes.get(&(prefix.parse().unwrap(), metric)).cloned()
    }

    /// A target of gateways in 10.0.1.0/24 or 10.0.2.0/24, with their weights.
    pub(crate) fn via(&self, gateways: &[(&str, u16)]) -> Option<Target> {
        let paths = gateways.iter().map(|&(gateway, weight)| Path {
            link: self.link(if gateway.starts_with("10.0.1.") { "a" } else { "b" }).index,
            gateway: gateway.parse().ok(),
            weight,
        });
        Some(Target::Paths(paths.collect()))
    }

    pub(crate) fn listings(&self) -> usize {
        self.history.iter().filter(|event| **event == Event::RoutesBegin).count()
    }

    fn apply(&mut self, event: Event) {
        self.history.push(event.clone());
        match event {
            Event::Link(link) => {
                let old = self.links.insert(link.index, link.clone());
                assert_ne!(old, Some(link), "an event without a change");
            }
            Event::LinkGone(index) => assert!(self.links.remove(&index).is_some()),
            Event::Route(route) => {
                self.unconfirmed.remove(&(route.prefix, route.metric));
                self.routes.insert((route.prefix, route.metric), route.target);
            }
            Event::RouteGone { prefix, metric } => drop(self.routes.remove(&(prefix, metric))),
            Event::RoutesBegin => self.unconfirmed = self.routes.keys().copied().collect(),
            Event::RoutesEnd => self.routes.retain(|key, _| !self.unconfirmed.contains(key)),
        }
    }
}
