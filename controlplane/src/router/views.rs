//! The router's state, put as its users see it.

use std::collections::BTreeMap;

use hopline_protocols::Source;
use hopline_shm::{DropReason, PortState, PuntReason, Reasons};
use ipnet::Ipv4Net;

use super::Router;
use crate::api::{self, ArpState, Response, RouteKind, RouteQuery};
use crate::ports::Port;
use crate::rib::{Best, Hop, Reach, Target};

/// A page ends after this many routes, or this many prefixes looked at.
const PAGE_ROUTES: usize = 2048;
const PAGE_PREFIXES: usize = 65_536;

impl Router {
    pub(super) fn status(&self) -> api::Status {
        let protocols =
            [(Source::Mospf, self.config.run_mospf), (Source::Rip, self.config.run_rip)];
        api::Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            pid: self.supervisor,
            dataplane: self.dataplane.clone(),
            controlplane: api::ControlPlane { pid: std::process::id(), restarts: self.restarts },
            router_id: self.routing.router_id(),
            routes: self.rib.count(),
            protocols: protocols
                .into_iter()
                .filter_map(|(protocol, runs)| runs.then_some(protocol))
                .collect(),
            shortcut: self.config.shortcut,
            uptime_seconds: self.now.saturating_sub(self.started).as_secs(),
        }
    }

    pub(super) fn interfaces(&self) -> Vec<api::Interface> {
        let interface = |port: &Port| {
            let (xdp_mode, zero_copy, error) = match port.state.clone() {
                Some(PortState::Open { mode, zero_copy }) => (Some(mode), zero_copy, None),
                Some(PortState::Failed(cause)) => (None, false, Some(cause)),
                None => (None, false, None),
            };
            let obstacle = match xdp_mode {
                _ if !self.config.shortcut => Some("not asked for; see --shortcut"),
                None => Some("the port is not open"),
                Some(_) => port.describe().shortcut_obstacle(),
            };
            api::Interface {
                name: port.link.name.clone(),
                addresses: port.link.addresses.clone(),
                up: port.is_usable(),
                mtu: port.mtu().into(),
                xdp_mode,
                zero_copy,
                mac: port.link.mac.to_string(),
                queues: port.link.queues,
                cost: port.config.cost,
                passive: port.config.passive,
                shaped: port.link.shaped,
                shortcut: obstacle.is_none(),
                shortcut_reason: obstacle.map(str::to_owned),
                error,
            }
        };
        self.ports.iter().map(interface).collect()
    }

    pub(super) fn route(&self, best: Best) -> api::Route {
        let kind = match best.offer.target {
            Target::Paths(_) => RouteKind::Unicast,
            Target::Blackhole => RouteKind::Blackhole,
            Target::Unreachable => RouteKind::Unreachable,
            Target::Prohibit => RouteKind::Prohibit,
            Target::Local => RouteKind::Local,
            Target::Broadcast => RouteKind::Broadcast,
        };
        let mut next_hops: Vec<_> = best.hops.iter().map(|hop| self.next_hop(hop)).collect();
        // A weighted path is listed once for each share.
        next_hops.dedup();
        api::Route {
            prefix: best.prefix,
            protocol: best.offer.key.source,
            metric: best.offer.metric,
            kind,
            next_hops,
        }
    }

    pub(super) fn next_hop(&self, hop: &Hop) -> api::NextHop {
        api::NextHop { via: hop.gateway, interface: self.ports.name(hop.port) }
    }

    pub(super) fn routes(&self, query: RouteQuery, from: Option<Ipv4Net>) -> Response {
        let within = query.within.unwrap_or_default().trunc();
        let inside =
            self.rib.scan(from.unwrap_or(within)).take_while(|(prefix, _)| within.contains(prefix));
        let is_wanted = |best: &Best| {
            !best.offer.is_hidden()
                && query.protocol.is_none_or(|only| only == best.offer.key.source)
        };
        let mut routes = Vec::new();
        for (seen, (prefix, best)) in inside.enumerate() {
            if routes.len() == PAGE_ROUTES || seen == PAGE_PREFIXES {
                return Response::Routes { routes, next: Some(prefix) };
            }
            routes.extend(best.filter(is_wanted).map(|best| self.route(best)));
        }
        Response::Routes { routes, next: None }
    }

    pub(super) fn neighbors(&self) -> Vec<api::Neighbor> {
        let heard = self.routing.cores().flat_map(|(protocol, core)| {
            core.neighbors().into_iter().map(move |neighbor| api::Neighbor {
                protocol,
                router_id: neighbor.router_id,
                address: neighbor.address,
                interface: self.ports.name(neighbor.port),
                last_heard_ms: self.now.saturating_sub(neighbor.last_heard).as_millis() as u64,
            })
        });
        heard.collect()
    }

    pub(super) fn database(&self) -> Vec<api::DatabaseEntry> {
        let link = |link: hopline_protocols::DatabaseLink| api::DatabaseLink {
            network: link.network,
            neighbor: link.neighbor,
            cost: link.cost,
        };
        let entries = self.routing.mospf.iter().flat_map(|mospf| mospf.database(self.now));
        let entries = entries.map(|entry| api::DatabaseEntry {
            router_id: entry.router_id,
            sequence: entry.sequence,
            age: entry.age.as_secs(),
            links: entry.links.into_iter().map(link).collect(),
        });
        entries.collect()
    }

    pub(super) fn arp(&self) -> Vec<api::ArpEntry> {
        let entries = self.slow_path.neighbors().map(|(neighbor, reach)| {
            let (mac, state) = match reach {
                Reach::At(mac) => (Some(mac.to_string()), ArpState::Reachable),
                Reach::Unknown => (None, ArpState::Resolving),
                Reach::Failed => (None, ArpState::Failed),
            };
            api::ArpEntry {
                address: neighbor.address,
                mac,
                interface: self.ports.name(neighbor.port),
                state,
            }
        });
        entries.collect()
    }

    /// The data plane's last report, with the control plane's own counts added.
    pub(super) fn count(&self) -> api::Counters {
        let (fast, slow) = (&self.counters, self.slow_path.counters);
        let port = |port: &Port| {
            let counts =
                fast.ports.iter().find(|counts| counts.id == port.id).copied().unwrap_or_default();
            api::PortCounters {
                name: port.link.name.clone(),
                rx_packets: counts.rx.packets,
                rx_bytes: counts.rx.bytes,
                tx_packets: counts.tx.packets,
                tx_bytes: counts.tx.bytes,
            }
        };
        let workers = self.dataplane.cpus.iter().zip(&fast.workers);
        api::Counters {
            received: fast.received,
            forwarded: api::Forwarded {
                af_xdp: fast.forwarded_af_xdp + slow.forwarded,
                shortcut: fast.forwarded_shortcut,
            },
            to_linux: fast.to_linux,
            punted: by_name::<PuntReason>(&[&fast.punted]),
            dropped: by_name::<DropReason>(&[&fast.dropped, &self.slow_path.drops]),
            slow_path: api::SlowPath { send_failed: fast.inject_failed, ..slow },
            rejected: self
                .rejected
                .iter()
                .map(|(&reason, &count)| (reason.to_owned(), count))
                .collect(),
            ports: self.ports.iter().map(port).collect(),
            workers: workers.map(|(&cpu, &packets)| api::WorkerCounters { cpu, packets }).collect(),
            tap_missed: fast.tap_missed,
        }
    }
}

fn by_name<R: Reasons>(counts: &[&[u64]]) -> BTreeMap<String, u64> {
    let total = |index| counts.iter().filter_map(|counts| counts.get(index)).sum();
    R::ALL
        .iter()
        .enumerate()
        .map(|(index, reason)| (reason.name().to_owned(), total(index)))
        .collect()
}
