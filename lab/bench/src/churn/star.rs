//! A running router between three hosts.
//!
//! ```text
//! h1 ── r1 ─┬─ h2, which also holds the 255 gateways of the table
//!           └─ h3, the way round when h2 is cut off
//! ```
//!
//! Traffic goes only to [`HELD`], which both h2 and h3 hold. The table's own prefixes get none.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use hopline_controlplane::Client;
use hopline_controlplane::api::StaticTarget;
use hopline_fib::NextHopId;
use hopline_lab::{Launch, Namespace, Network, Routers, Topology, interrupt, stdout_of};
use hopline_traffic::{Interface, Stream};
use ipnet::Ipv4Net;
use tempfile::TempDir;

use super::changes::Change;
use crate::table::NEXT_HOPS;

const TOPOLOGY: &str = "routers = ['r1']
    hosts = ['h1', 'h2', 'h3']
    link = [{ nodes = ['r1', 'h1'] }, { nodes = ['r1', 'h2'] }, { nodes = ['r1', 'h3'] }]";

/// A documentation prefix, near the end of the address space so that a sweep reaches it late.
pub(super) const HELD: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(203, 0, 113, 0), 24);
const GATEWAYS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(10, 255, 0, 0), 23);

/// The frames a second of a stream: a tenth of what one core forwards, and one every 20 µs.
pub(super) const STREAM_RATE: u64 = 50_000;

pub(super) fn gateway(NextHopId(id): NextHopId) -> Ipv4Addr {
    (GATEWAYS.network().to_bits() + u32::from(id)).into()
}

pub(super) struct Star {
    pub(super) network: Network,
    launch: Launch,
    folder: TempDir,
}

/// The router of a [`Star`]. It stops when this is dropped.
pub(super) struct Running<'a> {
    pub(super) client: Client,
    /// One for each next hop, in the order of their ids.
    targets: Vec<StaticTarget>,
    _routers: Routers<'a>,
}

impl Star {
    pub(super) fn build(hopline: &Path) -> Result<Star> {
        let launch = Launch::new(hopline);
        let network = launch.build(&Topology::parse(TOPOLOGY)?)?;
        let star = Star { network, launch, folder: tempfile::tempdir()? };
        let own = Ipv4Net::new(gateway(NextHopId(NEXT_HOPS + 1)), GATEWAYS.prefix_len())?;
        star.router()?.ip(&format!("address add {own} dev r1-eth1"))?;
        // The upper half of the gateways' network is the router's.
        let lower_half = Ipv4Net::new(GATEWAYS.network(), GATEWAYS.prefix_len() + 1)?;
        for (host, prefix) in [("h2", lower_half), ("h2", HELD), ("h3", HELD)] {
            star.network.node(host)?.ip(&format!("route add local {prefix} dev lo"))?;
        }
        Ok(star)
    }

    pub(super) fn router(&self) -> Result<&Namespace> {
        self.network.node("r1")
    }

    pub(super) fn host(&self, name: &str) -> Result<Interface<'_>> {
        Interface::find(self.network.node(name)?, &format!("{name}-eth0"))
    }

    pub(super) fn start(&self) -> Result<Running<'_>> {
        let mut routers = Routers::spawn(&self.network, self.launch.clone())?;
        routers.wait_for_routes()?;
        let targets = (1..=NEXT_HOPS).map(|id| StaticTarget::Via(vec![gateway(NextHopId(id))]));
        let client = self.router()?.run(Client::connect)?;
        Ok(Running { client, targets: targets.collect(), _routers: routers })
    }

    /// A stream from h1 to [`HELD`].
    pub(super) fn stream(&self) -> Result<Stream<'_>> {
        let gateway = Interface::find(self.router()?, "r1-eth0")?;
        let destination = Ipv4Addr::from(HELD.network().to_bits() + 1);
        Ok(Stream::new(&self.host("h1")?, gateway.mac, destination).rate(STREAM_RATE))
    }

    /// How long `hopline route load` takes, reading the file included.
    pub(super) fn time_route_load(&self, routes: &[Change]) -> Result<Duration> {
        let file = self.write_routes("", routes)?;
        let mut command = self.router()?.command(&self.launch.program);
        timed(|| stdout_of(command.args(["route", "load"]).arg(file)))
    }

    /// How long `ip -batch` takes to give Linux the same routes.
    pub(super) fn time_ip_batch(&self, routes: &[Change]) -> Result<Duration> {
        let file = self.write_routes("route add ", routes)?;
        let mut command = self.router()?.command("ip");
        timed(|| stdout_of(command.arg("-batch").arg(file)))
    }

    fn write_routes(&self, verb: &str, routes: &[Change]) -> Result<PathBuf> {
        let path = self.folder.path().join("routes.txt");
        let mut file = BufWriter::new(File::create(&path)?);
        for &(prefix, next_hop) in routes {
            writeln!(file, "{verb}{prefix} via {}", gateway(next_hop))?;
        }
        file.flush()?;
        Ok(path)
    }
}

impl Running<'_> {
    /// Applies changes as one request, and returns when they are forwarding.
    pub(super) fn apply(&mut self, changes: impl IntoIterator<Item = Change>) -> Result<()> {
        interrupt::check()?;
        let indexed = |(prefix, NextHopId(id)): Change| (prefix, u32::from(id).checked_sub(1));
        let changes: Vec<_> = changes.into_iter().map(indexed).collect();
        match changes[..] {
            [(prefix, Some(target))] => {
                let target = &self.targets[target as usize..][..1];
                self.client.change_routes(target, &[(prefix, Some(0))], true, |_| {})
            }
            [(_, None)] => self.client.change_routes(&[], &changes, true, |_| {}),
            _ => self.client.change_routes(&self.targets, &changes, true, |_| {}),
        }?;
        Ok(())
    }
}

pub(super) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed())
}
