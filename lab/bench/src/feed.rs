//! A full table arriving from another routing daemon.
//!
//! A BIRD on h2 holds the table and offers it over eBGP to a BIRD on r1, which writes it to Linux's
//! main table. The clock runs from the opening of the session until r1 has every route and forwards
//! a ping by one of them. hopline reads the same main table that Linux forwards by, so it cannot
//! be first; the ratio shows how much it adds.

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hopline_controlplane::Client;
use hopline_lab::probe::Probe;
use hopline_lab::{Bird, Launch, Namespace, Network, Routers, Topology, interrupt};
use ipnet::Ipv4Net;
use nix::sys::signal::Signal;

use crate::Bench;
use crate::rounds::medians;
use crate::table::{Table, is_reserved};

/// An address of h2's that r1 can reach only by a route of the feed.
const WITNESS: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);
const PATIENCE: Duration = Duration::from_secs(600);
const POLL: Duration = Duration::from_millis(50);

/// The long scan time keeps BIRD's own housekeeping out of the measurement.
const RECEIVER: &str = "
    router id 10.0.2.1;
    protocol device {}
    protocol kernel linux { scan time 3600; ipv4 { export all; }; }
    protocol bgp feed {
        disabled;
        local 10.0.2.1 as 65001;
        neighbor 10.0.2.2 as 65002;
        connect delay time 0;
        ipv4 { import all; export none; };
    }";

const SENDER: &str = "
    router id 10.0.2.2;
    protocol device {}
    protocol bgp feed {
        passive;
        local 10.0.2.2 as 65002;
        neighbor 10.0.2.1 as 65001;
        ipv4 { import none; export all; };
    }";

pub(crate) fn run(bench: &mut Bench) -> Result<()> {
    let (arrival, memory) = (bench.wants_case("arrival"), bench.wants_case("memory"));
    let subjects = ["linux", "hopline"].into_iter().filter(|subject| bench.wants_subject(subject));
    let mut subjects: Vec<_> = subjects.collect();
    bench.check_names()?;
    let mut table = Table::load(bench.options.table.as_deref())?;
    table.prefixes.retain(|&prefix| !is_reserved(prefix));
    bench.note(&table);
    table.prefixes.push(WITNESS.into());

    let (rounds, mut mebibytes) = (if bench.options.full { bench.rounds() } else { 1 }, None);
    let seconds = medians(rounds, &mut subjects, |&mut subject| {
        bench.note(format_args!("feeding {subject}"));
        let network = Network::build(&Topology::chain(1))?;
        let launch = (subject == "hopline").then(|| Launch::new(&bench.options.hopline));
        let mut feed = Feed::prepare(&network, launch, &table.prefixes)?;
        let seconds = feed.time(table.prefixes.len() as u64)?;
        if memory && feed.hopline.is_some() {
            feed.end_birds();
            mebibytes = Some(network.node("r1")?.memory_mib()?);
        }
        Ok(seconds)
    })?;
    for (subject, seconds) in subjects.iter().zip(seconds).filter(|_| arrival) {
        bench.add("arrival", subject, seconds, "s");
    }
    if let Some(mebibytes) = mebibytes {
        bench.add("memory", "hopline", mebibytes, "MiB");
    }
    Ok(())
}

struct Feed<'a> {
    sender: Bird,
    receiver: Bird,
    probe: Probe,
    /// `None` when Linux forwards.
    hopline: Option<Hopline<'a>>,
}

struct Hopline<'a> {
    routers: Routers<'a>,
    client: Client,
    connected_routes: u64,
}

impl<'a> Feed<'a> {
    /// Returns when the sender holds the table and only the session is missing.
    fn prepare(network: &'a Network, launch: Option<Launch>, table: &[Ipv4Net]) -> Result<Self> {
        let (r1, h2) = (network.node("r1")?, network.node("h2")?);
        h2.ip(&format!("address add {WITNESS}/32 dev lo"))?;
        let hopline = launch.map(|launch| Hopline::start(network, r1, launch)).transpose()?;
        r1.sysctl("net.ipv4.ip_forward", if hopline.is_some() { "0" } else { "1" })?;

        let mut config = format!("{SENDER}\nprotocol static offered {{ ipv4;\n");
        table.iter().try_for_each(|prefix| writeln!(config, "route {prefix} blackhole;"))?;
        let spawn = |node, config| Bird::spawn(node, config).context("install the package bird2");
        let (sender, receiver) = (spawn(h2, &(config + "}"))?, spawn(r1, RECEIVER)?);
        let probe = Probe::new(network.node("h1")?, WITNESS)?;
        let mut feed = Feed { sender, receiver, probe, hopline };
        feed.wait_until("BIRD has read the table", |feed| {
            Ok(count(&feed.sender, "offered", "imported") == Some(table.len() as u64)
                && count(&feed.receiver, "linux", "exported") == Some(0))
        })?;
        Ok(feed)
    }

    /// Opens the session, and returns the seconds until r1 has so many of its routes.
    fn time(&mut self, routes: u64) -> Result<f64> {
        let start = Instant::now();
        self.receiver.control("enable feed")?;
        self.wait_until("Linux has the table", |feed| {
            Ok(count(&feed.receiver, "linux", "exported") == Some(routes))
        })?;
        self.wait_until("hopline has the table", |feed| {
            let Some(Hopline { client, connected_routes, .. }) = &mut feed.hopline else {
                return Ok(true);
            };
            Ok(client.status()?.routes == routes + *connected_routes)
        })?;
        self.wait_until("r1 forwards", |feed| Ok(feed.probe.ping(POLL)?.is_some()))?;
        Ok(start.elapsed().as_secs_f64())
    }

    fn wait_until(&mut self, what: &str, holds: impl Fn(&mut Self) -> Result<bool>) -> Result<()> {
        let start = Instant::now();
        while !holds(self)? {
            interrupt::check()?;
            for bird in [&mut self.sender, &mut self.receiver] {
                ensure!(bird.process().is_running(), "BIRD ended; its log says:\n{}", bird.log());
            }
            self.hopline.iter_mut().try_for_each(|hopline| hopline.routers.check())?;
            ensure!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
            thread::sleep(POLL);
        }
        Ok(())
    }

    /// Leaves the table in place, which an orderly end would withdraw first.
    fn end_birds(&mut self) {
        for bird in [&mut self.receiver, &mut self.sender] {
            bird.process().signal(Signal::SIGKILL);
            bird.process().wait(PATIENCE);
        }
    }
}

impl Drop for Feed<'_> {
    fn drop(&mut self) {
        self.end_birds();
    }
}

impl<'a> Hopline<'a> {
    fn start(network: &'a Network, r1: &Namespace, launch: Launch) -> Result<Self> {
        let mut routers = Routers::spawn(network, launch)?;
        routers.wait_for_routes()?;
        let mut client = r1.run(Client::connect)?;
        Ok(Hopline { routers, connected_routes: client.status()?.routes, client })
    }
}

/// One of a protocol's route counts, or `None` while BIRD does not answer.
fn count(bird: &Bird, protocol: &str, kind: &str) -> Option<u64> {
    parse_count(&bird.control(&format!("show protocols all {protocol}")).ok()?, kind)
}

fn parse_count(report: &str, kind: &str) -> Option<u64> {
    let counts = report.lines().find_map(|line| line.trim().strip_prefix("Routes:"))?;
    counts.split(',').find_map(|count| count.strip_suffix(kind)?.trim().parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_read_from_birds_report() {
        let report = "  Channel ipv4\n    Routes:         3 imported, 41 exported, 0 preferred\n";
        assert_eq!(parse_count(report, "imported"), Some(3));
        assert_eq!(parse_count(report, "exported"), Some(41));
        assert_eq!(parse_count("  Channel ipv4\n    State: DOWN\n", "exported"), None);
    }
}
