//! How long traffic is lost when the next hop of a whole table loses its link.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hopline_controlplane::api::StaticTarget;
use hopline_lab::interrupt;
use hopline_traffic::Sink;
use ipnet::Ipv4Net;

use super::HOPLINE;
use super::star::{HELD, Star};
use crate::{Bench, rounds};

const SMALL_TABLES: [usize; 2] = [1_000, 30_000];
const PATIENCE: Duration = Duration::from_secs(10);
/// The frames that must arrive by a path before it counts as in use.
const PROOF: u64 = 2_000;

/// Every route has both hosts as gateways, and the link that the stream takes is cut.
pub(super) fn run(bench: &mut Bench, prefixes: &[Ipv4Net]) -> Result<()> {
    let smaller = SMALL_TABLES.into_iter().filter(|&size| size < prefixes.len());
    for size in smaller.chain([prefixes.len()]) {
        let outages = (0..bench.rounds()).map(|_| outage(bench, &prefixes[..size]));
        let mut outages = outages.collect::<Result<Vec<_>>>()?;
        bench.add(&format!("repair/{size}-routes"), HOPLINE, rounds::median(&mut outages), "ms");
    }
    Ok(())
}

/// In milliseconds: the frames lost, at the rate at which they were sent.
fn outage(bench: &Bench, prefixes: &[Ipv4Net]) -> Result<f64> {
    let star = Star::build(&bench.options.hopline)?;
    let hosts = [star.host("h2")?, star.host("h3")?];
    let sinks = [Sink::attach(&hosts[0])?, Sink::attach(&hosts[1])?];
    let mut running = star.start()?;
    let both = StaticTarget::Via(hosts.iter().map(|host| host.address).collect());
    let routes: Vec<_> = prefixes.iter().chain([&HELD]).map(|&prefix| (prefix, Some(0))).collect();
    running.client.change_routes(&[both], &routes, true, |_| {})?;

    let sender = star.stream()?.start()?;
    let used = wait_for_path(&sinks)?;
    hosts[used].namespace.ip(&format!("link set {} down", hosts[used].name))?;
    wait_for_path(&sinks[1 - used..][..1])?;
    let sent = sender.stop()?;

    let by_old_path = sinks[used].tally()?.frames;
    let arrived = by_old_path + sinks[1 - used].wait_for(sent.frames - by_old_path)?.frames;
    Ok(sent.frames.saturating_sub(arrived) as f64 / sent.frames as f64
        * sent.elapsed.as_secs_f64()
        * 1e3)
}

/// The index of the sink at which the stream arrives.
fn wait_for_path(sinks: &[Sink]) -> Result<usize> {
    let start = Instant::now();
    loop {
        for (index, sink) in sinks.iter().enumerate() {
            if sink.tally()?.frames >= PROOF {
                return Ok(index);
            }
        }
        interrupt::check()?;
        ensure!(start.elapsed() < PATIENCE, "the stream did not arrive in {PATIENCE:?}");
        thread::sleep(Duration::from_millis(10));
    }
}
