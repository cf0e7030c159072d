//! Keeps the RIB and Linux's main table in step, in both directions.

use std::collections::HashSet;
use std::io;

use hopline_kernel::{self as kernel, Event, Exporter};
use hopline_protocols::Source;
use hopline_shm::MAX_PATHS;
use ipnet::Ipv4Net;

use crate::ports::Ports;
use crate::rib::{Best, Offer, OfferKey, Origin, Rib, Target, Via};

pub(crate) struct KernelSync {
    listing: u32,
    listed: bool,
    warned_full: bool,
    exporter: Exporter,
    exported: HashSet<Ipv4Net>,
    connected: HashSet<(Ipv4Net, Offer)>,
}

impl KernelSync {
    pub(crate) fn open() -> io::Result<KernelSync> {
        let mut exporter = Exporter::open()?;
        let exported = exporter.installed()?.into_iter().collect();
        Ok(KernelSync {
            listing: 0,
            listed: false,
            warned_full: false,
            exporter,
            exported,
            connected: HashSet::new(),
        })
    }

    /// Whether the kernel's routes have all been read at least once.
    pub(crate) fn has_listed(&self) -> bool {
        self.listed
    }

    /// Takes one of the kernel's route events into the RIB.
    pub(crate) fn import(&mut self, event: Event, rib: &mut Rib) {
        let key = |metric| OfferKey { source: Source::Kernel, rank: metric };
        match event {
            Event::RoutesBegin => self.listing = self.listing.wrapping_add(1),
            Event::Route(kernel::Route { prefix, metric, target }) => {
                let offer = Offer {
                    key: key(metric),
                    metric,
                    origin: Origin::Listing(self.listing),
                    target: imported(target),
                };
                if let Err(full) = rib.offer(prefix, &offer)
                    && !std::mem::replace(&mut self.warned_full, true)
                {
                    tracing::warn!("some of the kernel's routes are left out: {full}");
                }
            }
            Event::RouteGone { prefix, metric } => drop(rib.withdraw(prefix, key(metric))),
            Event::RoutesEnd => {
                rib.withdraw_all(|offer| matches!(offer.origin, Origin::Listing(number) if number != self.listing));
                self.listed = true;
            }
            Event::Link(_) | Event::LinkGone(_) => {}
        }
    }

    /// Makes the RIB's connected networks and own addresses those of `ports`.
    pub(crate) fn import_addresses(&mut self, ports: &Ports, rib: &mut Rib) {
        let offer = |rank, target| Offer {
            key: OfferKey { source: Source::Connected, rank },
            metric: 0,
            origin: Origin::Live,
            target,
        };
        let mut wanted = HashSet::new();
        wanted.extend(ports.locals(true).map(|address| (address.into(), offer(0, Target::Local))));
        wanted.extend(
            ports.locals(false).map(|address| (address.into(), offer(0, Target::Broadcast))),
        );
        for link in ports.iter().map(|port| &port.link) {
            let on_link = offer(link.index, Target::Paths(vec![Via::Link(link.index, None)]));
            wanted.extend(link.addresses.iter().map(|network| (network.trunc(), on_link.clone())));
        }
        for (prefix, offer) in self.connected.difference(&wanted) {
            rib.withdraw(*prefix, offer.key);
        }
        for (prefix, offer) in wanted.difference(&self.connected) {
            if let Err(full) = rib.offer(*prefix, offer) {
                tracing::warn!("{prefix} is left out: {full}");
            }
        }
        self.connected = wanted;
    }

    /// The prefixes that the kernel has from hopline, an earlier control plane's included.
    pub(crate) fn exported(&self) -> Vec<Ipv4Net> {
        self.exported.iter().copied().collect()
    }

    /// Gives the kernel a prefix's best route if local programs need it, or else takes ours away.
    pub(crate) fn export(&mut self, prefix: Ipv4Net, best: Option<Best>, ports: &Ports) {
        let needed = best
            .filter(|best| best.offer.is_watched() && best.offer.key.source != Source::Connected);
        if let Some(best) = needed {
            self.exporter.set(prefix, &exported(best, ports));
            self.exported.insert(prefix);
        } else if self.exported.remove(&prefix) {
            self.exporter.remove(prefix);
        }
    }

    /// Sends some of the queued exports, and returns whether more are left.
    pub(crate) fn flush(&mut self) -> bool {
        self.exporter
            .flush()
            .inspect_err(|error| tracing::warn!("cannot give routes to Linux: {error}"))
            .unwrap_or(false)
    }
}

fn imported(target: kernel::Target) -> Target {
    match target {
        kernel::Target::Paths(paths) => {
            // A path's weight becomes its share of the slots, and every path keeps at least one.
            let total: usize = paths.iter().map(|path| usize::from(path.weight)).sum();
            let spare = MAX_PATHS.saturating_sub(paths.len());
            let slots = |path: &kernel::Path| match usize::from(path.weight) {
                _ if paths.iter().all(|other| other.weight == path.weight) => 1,
                weight if total <= MAX_PATHS => weight,
                weight => 1 + weight * spare / total,
            };
            let vias = paths.iter().flat_map(|path| {
                std::iter::repeat_n(Via::Link(path.link, path.gateway), slots(path))
            });
            Target::Paths(vias.collect())
        }
        kernel::Target::Blackhole => Target::Blackhole,
        kernel::Target::Unreachable => Target::Unreachable,
        kernel::Target::Prohibit => Target::Prohibit,
    }
}

fn exported(best: Best, ports: &Ports) -> kernel::Target {
    let path = |hop: &crate::rib::Hop| {
        Some(kernel::Path {
            link: ports.get(hop.port)?.link.index,
            gateway: hop.gateway,
            weight: 1,
        })
    };
    match best.offer.target {
        Target::Paths(_) => kernel::Target::Paths(best.hops.iter().filter_map(path).collect()),
        Target::Blackhole => kernel::Target::Blackhole,
        Target::Prohibit => kernel::Target::Prohibit,
        Target::Unreachable | Target::Local | Target::Broadcast => kernel::Target::Unreachable,
    }
}
