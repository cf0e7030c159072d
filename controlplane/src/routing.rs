//! Drives the routing protocols' cores: gives them ports, packets and time, and takes their routes.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use hopline_formats::config::Config;
use hopline_kernel::LinkKind;
use hopline_protocols::{
    Datagram, Export, Interface, Mospf, Protocol, Rejection, Rip, RouteChange, Source, Time,
};
use hopline_wire::{PortId, RouterId, ipv4};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::ports::Ports;
use crate::rib::{Offer, Origin, Rib, Target, Via};

/// The most routes that are redistributed into one protocol.
const MAX_EXPORTS: usize = 65_536;
/// Redistribution reads the whole table, so it rests this long per route between two readings.
const REST_PER_ROUTE: Duration = Duration::from_nanos(500);
const MIN_REST: Duration = Duration::from_millis(20);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Routing {
    pub(crate) mospf: Option<Mospf>,
    rip: Option<Rip>,
    /// Once taken from a port, the id stays for as long as the router runs.
    router_id: Option<RouterId>,
    /// The ports that the cores have been told are up, and their ifindexes.
    announced: BTreeMap<PortId, u32>,
    /// The last words of cores that were switched off.
    #[serde(skip)]
    farewells: Vec<(Source, Datagram)>,
    /// The RIB's revision that was last redistributed, and when the next may be.
    #[serde(skip)]
    redistributed: (Option<u64>, Time),
}

impl Routing {
    fn cores_mut(&mut self) -> impl Iterator<Item = (Source, &mut dyn Protocol)> {
        let mospf = self.mospf.iter_mut().map(|core| (Source::Mospf, core as &mut dyn Protocol));
        mospf.chain(self.rip.iter_mut().map(|core| (Source::Rip, core as &mut dyn Protocol)))
    }

    pub(crate) fn cores(&self) -> impl Iterator<Item = (Source, &dyn Protocol)> {
        let mospf = self.mospf.iter().map(|core| (Source::Mospf, core as &dyn Protocol));
        mospf.chain(self.rip.iter().map(|core| (Source::Rip, core as &dyn Protocol)))
    }

    /// mOSPF may have taken another id, to get out of a twin's way.
    pub(crate) fn router_id(&self) -> Option<RouterId> {
        self.mospf.as_ref().map(Mospf::router_id).or(self.router_id)
    }

    pub(crate) fn handle_restore(&mut self, now: Time) {
        self.cores_mut().for_each(|(_, core)| core.handle_restore(now));
    }

    pub(crate) fn handle_shutdown(&mut self, now: Time) {
        self.cores_mut().for_each(|(_, core)| core.handle_shutdown(now));
    }

    /// Passes changed settings to the cores that keep running.
    pub(crate) fn reconfigure(&mut self, now: Time, config: &Config) {
        self.mospf.iter_mut().for_each(|core| core.reconfigure(now, config.mospf.clone()));
        self.rip.iter_mut().for_each(|core| core.reconfigure(now, config.rip.clone()));
    }

    /// Starts and stops cores as `config` asks, and tells them the state of every port.
    pub(crate) fn sync(&mut self, now: Time, config: &Config, ports: &Ports, rib: &mut Rib) {
        let first_address =
            || ports.iter().find_map(|port| Some(RouterId(port.link.addresses.first()?.addr())));
        let earlier_id = self.router_id;
        self.router_id = config.router_id.or(earlier_id).or_else(first_address);
        if let Some(core) =
            self.mospf.take_if(|_| !config.run_mospf || earlier_id != self.router_id)
        {
            self.retire(now, Source::Mospf, core, rib);
        }
        if let Some(core) = self.rip.take_if(|_| !config.run_rip) {
            self.retire(now, Source::Rip, core, rib);
        }
        if let (true, Some(id)) = (config.run_mospf, self.router_id) {
            self.mospf
                .get_or_insert_with(|| Mospf::new(config.mospf.clone(), id, fastrand::u64(..)));
        }
        if config.run_rip {
            let seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
            self.rip
                .get_or_insert_with(|| Rip::new(config.rip.clone(), fastrand::u64(..), seconds));
        }

        let up = ports.iter().filter(|port| port.is_usable() && !port.link.addresses.is_empty());
        let before = std::mem::replace(
            &mut self.announced,
            up.clone().map(|port| (port.id, port.link.index)).collect(),
        );
        let down: Vec<_> = before
            .into_iter()
            .filter(|(id, index)| self.announced.get(id) != Some(index))
            .collect();
        for (_, core) in self.cores_mut() {
            down.iter().for_each(|&(id, _)| core.handle_interface_down(now, id));
            for port in up.clone() {
                let (name, addresses) = (port.link.name.clone(), port.link.addresses.clone());
                let (cost, passive) = (port.config.cost, port.config.passive);
                core.handle_interface_up(
                    now,
                    Interface { id: port.id, name, addresses, mtu: port.mtu(), cost, passive },
                );
            }
        }
        self.redistributed.0 = None;
    }

    fn retire(&mut self, now: Time, source: Source, mut core: impl Protocol, rib: &mut Rib) {
        core.handle_shutdown(now);
        self.farewells
            .extend(std::iter::from_fn(|| core.poll_transmit()).map(|datagram| (source, datagram)));
        rib.withdraw_all(|offer| offer.key.source == source);
    }

    pub(crate) fn handle_datagram(
        &mut self,
        now: Time,
        source: Source,
        datagram: &Datagram,
    ) -> Result<(), Rejection> {
        let (_, core) =
            self.cores_mut().find(|(name, _)| *name == source).ok_or(Rejection("protocol_off"))?;
        core.handle_datagram(now, datagram)
    }

    /// Runs the timers that are due and moves the cores' routes into the RIB.
    /// Returns whether any route changed.
    pub(crate) fn advance(
        &mut self,
        now: Time,
        config: &Config,
        ports: &Ports,
        rib: &mut Rib,
    ) -> bool {
        if self.redistribution_due(config, rib).is_some_and(|due| due <= now) {
            self.redistribute(now, config, ports, rib);
        }
        let mut changed = false;
        for (source, core) in self.cores_mut() {
            if core.poll_deadline().is_some_and(|deadline| deadline <= now) {
                core.handle_timeout(now);
            }
            while let Some(change) = core.poll_route() {
                install(source, change, ports, rib);
                changed = true;
            }
        }
        if changed && !config.rip.redistribute.is_empty() {
            // A route's outside metric can change while the RIB sees no difference.
            self.redistributed.0 = None;
        }
        changed
    }

    pub(crate) fn poll_transmit(&mut self) -> Option<(Source, Datagram)> {
        self.farewells.pop().or_else(|| {
            self.cores_mut().find_map(|(source, core)| Some((source, core.poll_transmit()?)))
        })
    }

    pub(crate) fn deadline(&self, config: &Config, rib: &Rib) -> Option<Time> {
        self.cores()
            .filter_map(|(_, core)| core.poll_deadline())
            .chain(self.redistribution_due(config, rib))
            .min()
    }

    fn redistribution_due(&self, config: &Config, rib: &Rib) -> Option<Time> {
        let (revision, due) = self.redistributed;
        let is_wanted =
            !(config.mospf.redistribute.is_empty() && config.rip.redistribute.is_empty());
        revision.is_none_or(|revision| is_wanted && revision != rib.revision()).then_some(due)
    }

    fn redistribute(&mut self, now: Time, config: &Config, ports: &Ports, rib: &Rib) {
        self.redistributed =
            (Some(rib.revision()), now + MIN_REST + REST_PER_ROUTE * rib.len() as u32);
        if let Some(mospf) = &mut self.mospf {
            // The kernel's metrics order its own routes, and say nothing about distance.
            let metric =
                |_, offer: &Offer| if offer.key.source == Source::Rip { offer.metric } else { 1 };
            mospf.handle_exports(now, exports(&config.mospf.redistribute, ports, rib, metric));
        }
        if let Some(rip) = &mut self.rip {
            // The area's costs mean nothing in a range that ends at 15. But a route that came from
            // RIP goes back no better than it was, or two border routers would keep it alive.
            let metric = |prefix, offer: &Offer| match &self.mospf {
                Some(mospf) if offer.key.source == Source::Mospf => mospf.outside_metric(prefix),
                _ => 1,
            };
            rip.handle_exports(now, exports(&config.rip.redistribute, ports, rib, metric));
        }
    }
}

/// The routes in use that come from one of `sources`.
fn exports(
    sources: &[Source],
    ports: &Ports,
    rib: &Rib,
    metric: impl Fn(Ipv4Net, &Offer) -> u32,
) -> Vec<Export> {
    let is_wanted = |offer: &Offer| {
        sources.contains(&offer.key.source) && offer.origin != Origin::Bulk && !offer.is_hidden()
    };
    let routes = (rib.offers(is_wanted))
        .filter(|(prefix, offer)| rib.best(*prefix).is_some_and(|best| best.offer == *offer))
        .map(|(prefix, offer)| Export { prefix, metric: metric(prefix, offer) });
    let loopbacks = loopback_addresses(ports).filter(|_| sources.contains(&Source::Connected));
    loopbacks.map(|prefix| Export { prefix, metric: 1 }).chain(routes).take(MAX_EXPORTS).collect()
}

fn loopback_addresses(ports: &Ports) -> impl Iterator<Item = Ipv4Net> {
    let networks = ports
        .links()
        .filter(|link| link.kind == LinkKind::Loopback)
        .flat_map(|link| &link.addresses);
    networks.map(Ipv4Net::addr).filter(|address| !ipv4::is_martian(*address)).map(Ipv4Net::from)
}

fn install(
    source: Source,
    RouteChange { prefix, route }: RouteChange,
    ports: &Ports,
    rib: &mut Rib,
) {
    let Some(route) = route else {
        rib.withdraw(prefix, source.into());
        return;
    };
    let vias = route
        .gateways
        .iter()
        .filter_map(|hop| Some(Via::Link(ports.get(hop.port)?.link.index, Some(hop.address))));
    let offer = Offer {
        key: source.into(),
        metric: route.metric,
        origin: Origin::Live,
        target: Target::Paths(vias.collect()),
    };
    if let Err(full) = rib.offer(prefix, &offer) {
        tracing::debug!("{prefix} from {} is left out: {full}", source.name());
    }
}
