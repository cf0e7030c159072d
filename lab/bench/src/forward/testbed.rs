//! Two hosts with a subject's routers in a row between them.
//!
//! ```text
//! left ── 192.168.0.0/24 ── (west) router (east) ── 192.168.1.0/24 ── right
//! 10.0.0.0/9                                                          10.128.0.0/9
//! ```
//!
//! Each host holds the block below it, so that frames can go to many prefixes and never to an
//! address outside the lab. The full table is loaded beside those prefixes and gets no traffic.

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hopline_lab::{Namespace, Veth};
use hopline_traffic::{Destinations, Interface, Probe, Sink, Stream, Tally};
use hopline_wire::Mac;
use ipnet::Ipv4Net;

use super::cpus::Cpus;
use super::subject::{PORTS, Route, Running, Site, Subject};

const HOST_PORT: &str = "eth0";
/// With the full table, each host holds this many more /24 networks.
const HELD_PREFIXES: u32 = 32_500;
/// Neighbouring prefixes lead to different addresses of a host, so that no table can merge them.
const GATEWAYS: u8 = 16;
const FIRST_GATEWAY: u8 = 100;
const WARM_UP_FRAMES: u64 = 256;
const WARM_UP_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    /// One router with only its connected routes.
    Plain,
    FullTable,
    /// Eight routers.
    Chain,
    /// One router with two queues on each port, and a worker on each CPU.
    TwoWorkers,
}

impl Layout {
    fn routers(self) -> u8 {
        if self == Self::Chain { 8 } else { 1 }
    }

    pub(super) fn queues(self) -> u8 {
        if self == Self::TwoWorkers { 2 } else { 1 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Left,
    Right,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Left, Self::Right];

    pub(super) fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    fn block(self) -> Ipv4Net {
        Ipv4Net::new_assert(Ipv4Addr::new(10, self as u8 * 128, 0, 0), 9)
    }
}

/// What all testbeds of a run are built from.
pub(super) struct Parts<'a> {
    pub(super) hopline: &'a Path,
    pub(super) cpus: Cpus,
    /// The prefixes for [`Layout::FullTable`].
    pub(super) table: &'a [Ipv4Net],
}

pub(super) struct Testbed {
    pub(super) subject: Subject,
    pub(super) layout: Layout,
    pub(super) cpus: Cpus,
    // Dropped before the namespaces, so that routers end in good order.
    running: Vec<Running>,
    /// The left host, the routers, the right host.
    nodes: Vec<Namespace>,
}

impl Testbed {
    pub(super) fn build(subject: Subject, layout: Layout, parts: &Parts) -> Result<Self> {
        let routers = (1..=layout.routers()).map(|number| format!("r{number}"));
        let names = ["left".into()].into_iter().chain(routers).chain(["right".into()]);
        let nodes = names.map(|name| Namespace::new(&name)).collect::<Result<_>>()?;
        let mut bed = Self { subject, layout, cpus: parts.cpus, running: Vec::new(), nodes };
        bed.lay_cables()?;
        for side in Side::BOTH {
            bed.prepare_host(side)?;
        }
        for router in 1..=layout.routers() {
            let running = bed.start_router(router, parts)?;
            bed.running.push(running);
        }
        bed.while_awake(Self::warm_up)?;
        Ok(bed)
    }

    fn lay_cables(&self) -> Result<()> {
        let veth = Veth { queues: self.layout.queues().into(), ..Veth::default() };
        for link in 0..=self.layout.routers() {
            let [west, east] = self.ends_of(link);
            veth.connect(west, east)?;
            for ((node, port), side) in [west, east].into_iter().zip(Side::BOTH) {
                node.ip(&format!("address add {}/24 dev {port}", address(link, side)))?;
            }
        }
        Ok(())
    }

    /// The namespace and interface at the left and at the right end of a link.
    fn ends_of(&self, link: u8) -> [(&Namespace, &'static str); 2] {
        let left = if link == 0 { HOST_PORT } else { PORTS[1] };
        let right = if link == self.layout.routers() { HOST_PORT } else { PORTS[0] };
        [(&self.nodes[usize::from(link)], left), (&self.nodes[usize::from(link) + 1], right)]
    }

    fn end(&self, link: u8, side: Side) -> Result<Interface<'_>> {
        let (node, port) = self.ends_of(link)[side as usize];
        Interface::find(node, port)
    }

    fn link_of(&self, side: Side) -> u8 {
        side as u8 * self.layout.routers()
    }

    fn prepare_host(&self, side: Side) -> Result<()> {
        let (host, gateway) = (self.host(side)?, self.gateway(side)?);
        let (via, mac, link) = (gateway.address, gateway.mac, self.link_of(side));
        let aliases = (0..GATEWAYS)
            .map(|number| format!("address add {}/24 dev {HOST_PORT}", alias(link, number)));
        host.namespace.ip_batch(aliases.chain([
            format!("route add local {} dev lo", side.block()),
            format!("route add default via {via}"),
            // testpmd answers no ARP.
            format!("neighbour add {via} lladdr {mac} dev {HOST_PORT} nud permanent"),
        ]))?;
        let checksums = if self.subject.copes_with_offloads() { "on" } else { "off" };
        host.namespace.exec(&format!("ethtool -K {HOST_PORT} gro on tx {checksums}")).map(drop)
    }

    fn start_router(&self, router: u8, parts: &Parts) -> Result<Running> {
        let (west, east) = (router - 1, router);
        let routes = match self.layout {
            Layout::FullTable => full_table(parts.table),
            _ => (0..=self.layout.routers())
                .filter(|link| !(west..=east).contains(link))
                .map(|link| {
                    let network = Ipv4Net::new_assert(Ipv4Addr::new(192, 168, link, 0), 24);
                    let (out, side) =
                        if link < west { (west, Side::Left) } else { (east, Side::Right) };
                    (network, address(out, side))
                })
                .collect(),
        };
        let workers = match self.layout {
            Layout::Plain | Layout::FullTable | Layout::Chain => vec![self.cpus.router],
            Layout::TwoWorkers => vec![self.cpus.sender, self.cpus.router],
        };
        let neighbours: [Mac; 2] =
            [self.end(west, Side::Left)?.mac, self.end(east, Side::Right)?.mac];
        self.subject.start(&Site {
            namespace: &self.nodes[usize::from(router)],
            routes: &routes,
            neighbours,
            cpus: self.cpus,
            workers: &workers,
            hopline: parts.hopline,
        })
    }

    /// Sends until nothing is lost either way, so that every neighbour is resolved.
    fn warm_up(&self) -> Result<()> {
        let started = Instant::now();
        for side in Side::BOTH {
            loop {
                let sink = Sink::attach(&self.host(side.other())?)?;
                self.stream(side)?.rate(10_000).frames(WARM_UP_FRAMES).start()?.wait()?;
                let arrived = settled(&sink, WARM_UP_FRAMES)?.frames;
                if arrived >= WARM_UP_FRAMES {
                    break;
                }
                ensure!(
                    started.elapsed() < WARM_UP_PATIENCE,
                    "it forwards only {arrived} of {WARM_UP_FRAMES} frames"
                );
            }
        }
        Ok(())
    }

    pub(super) fn while_awake<T>(&mut self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        self.running.iter_mut().for_each(|router| router.set_awake(true));
        let result = work(self);
        self.running.iter_mut().for_each(|router| router.set_awake(false));
        result
    }

    pub(super) fn host(&self, side: Side) -> Result<Interface<'_>> {
        self.end(self.link_of(side), side)
    }

    fn gateway(&self, side: Side) -> Result<Interface<'_>> {
        self.end(self.link_of(side), side.other())
    }

    /// The addresses of a host that get traffic.
    pub(super) fn addresses(&self, side: Side) -> Destinations {
        match self.layout {
            Layout::FullTable => held(side),
            _ => address(self.link_of(side), side).into(),
        }
    }

    /// Frames from one host to the other, sent on the sender's CPU.
    pub(super) fn stream(&self, from: Side) -> Result<Stream<'_>> {
        let to = self.addresses(from.other());
        let stream = Stream::new(&self.host(from)?, self.gateway(from)?.mac, to);
        Ok(stream.queues(self.layout.queues()).on_cpu(self.cpus.sender))
    }

    /// Checks the frames that a host's receiver kept.
    pub(super) fn verify(&self, side: Side, tally: &Tally, size: usize) -> Result<()> {
        let hops = if self.subject.routes() { self.layout.routers() } else { 0 };
        let mac = self.host(side)?.mac;
        tally.samples.first().context("no frame arrived")?;
        tally.samples.iter().try_for_each(|frame| Probe::verify(frame, size, mac, hops))
    }
}

/// What a sink has once `frames` are in, or once the queues before it have had time to empty.
pub(super) fn settled(sink: &Sink, frames: u64) -> Result<Tally> {
    sink.wait_while_arriving(frames, Duration::from_millis(30))
}

fn address(link: u8, side: Side) -> Ipv4Addr {
    Ipv4Addr::new(192, 168, link, 1 + side as u8)
}

fn alias(link: u8, number: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 168, link, FIRST_GATEWAY + number)
}

fn held(side: Side) -> Destinations {
    let first = Ipv4Addr::from_bits(side.block().network().to_bits() + 1);
    Destinations { first, count: HELD_PREFIXES }
}

/// The table's prefixes that are outside the lab, and those that the hosts hold.
fn full_table(table: &[Ipv4Net]) -> Vec<Route> {
    let mut random = fastrand::Rng::with_seed(1);
    let outside = table.iter().filter(|prefix| !prefix.network().is_private());
    let mut routes: Vec<Route> =
        outside.map(|&prefix| (prefix, alias(random.u8(..2), random.u8(..GATEWAYS)))).collect();
    for side in Side::BOTH {
        let networks = side.block().subnets(24).expect("a /9 holds /24 networks");
        let gateways = (0..GATEWAYS).map(|number| alias(side as u8, number)).cycle();
        routes.extend(networks.take(HELD_PREFIXES as usize).zip(gateways));
    }
    routes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_prefix_of_the_table_can_divert_the_traffic() {
        let table =
            ["10.0.0.0/25", "192.168.1.2/32", "198.51.100.0/24"].map(|p| p.parse().unwrap());
        let routes = full_table(&table);
        assert_eq!(routes.len(), 65_001);
        for side in Side::BOTH {
            let destination = held(side).pick(12_345);
            let covering: Vec<_> = routes.iter().filter(|r| r.0.contains(&destination)).collect();
            assert!(matches!(covering[..], [(_, via)] if via.octets()[2] == side as u8));
        }
    }
}
