//! How long h1 cannot reach h2 across the diamond.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hopline_lab::probe::Probe;
use hopline_lab::{Network, Topology};

use super::subject::{Daemons, Setup, Timers};
use super::{Sample, pause};

/// From the start of the four daemons to the first reply.
pub(super) const COLD_START: &str = "cold-start";
/// Traffic lost when the link that it takes to r4 loses carrier.
pub(super) const CUT: &str = "cut";
/// From stopping r1, which no path avoids, to the first reply through its successor.
pub(super) const RESTART: &str = "restart";
/// Traffic lost when that link to r4 keeps its carrier but carries nothing.
pub(super) const SILENT: &str = "silent";

const PROBE_GAP: Duration = Duration::from_millis(1);
/// Outlasts the five seconds for which OSPF and RIP hold back news that follows other news.
const SETTLE: Duration = Duration::from_secs(6);
/// Replies must flow for this long before an outage counts as over.
const RECOVERED: Duration = Duration::from_millis(1500);
/// Short enough that a probe's 16-bit sequence number does not wrap.
const LIMIT: Duration = Duration::from_secs(60);

pub(super) fn start_cut_and_restart(setup: Setup, round: usize) -> Result<Vec<Sample>> {
    let network = setup.build(&Topology::diamond(), Timers::Standard)?;
    let started = Instant::now();
    let mut daemons = setup.start(&network)?;
    let cold_start = first_reply(&network, &mut daemons)? - started;

    settle(round)?;
    let (middle, r4) = last_link_in_use(&network)?;
    let cut = loss_around(&network, || network.unplug(r4, middle))?;

    settle(round)?;
    let stopped = Instant::now();
    daemons.restart(network.topology().find("r1")?)?;
    let restart = first_reply(&network, &mut daemons)? - stopped;
    Ok(vec![sample(COLD_START, cold_start), sample(CUT, cut), sample(RESTART, restart)])
}

pub(super) fn silent_failure(setup: Setup, round: usize) -> Result<Vec<Sample>> {
    let mut topology = Topology::diamond();
    topology.links.iter_mut().for_each(|link| link.bridged = true);
    let network = setup.build(&topology, Timers::Fast)?;
    let mut daemons = setup.start(&network)?;
    first_reply(&network, &mut daemons)?;
    settle(round)?;
    let (middle, r4) = last_link_in_use(&network)?;
    let link = topology.links_between(middle, r4)?[0];
    Ok(vec![sample(SILENT, loss_around(&network, || network.silence(link))?)])
}

fn sample(case: &'static str, time: Duration) -> Sample {
    (case, time.as_secs_f64() * 1e3)
}

/// Each round meets the daemons' periodic timers at another phase.
fn settle(round: usize) -> Result<()> {
    pause(SETTLE + Duration::from_millis(370) * round as u32)
}

fn probe(network: &Network) -> Result<Probe> {
    let h2 = &network.topology().nodes[network.topology().find("h2")?];
    Probe::new(network.node("h1")?, h2.address().context("h2 has no address")?)
}

fn first_reply(network: &Network, daemons: &mut Daemons) -> Result<Instant> {
    let (mut probe, started) = (probe(network)?, Instant::now());
    while started.elapsed() < LIMIT {
        daemons.check()?;
        probe.send();
        if probe.receive(Instant::now() + 5 * PROBE_GAP)?.is_some_and(|answer| answer.arrived) {
            return Ok(Instant::now());
        }
    }
    anyhow::bail!("h1 did not reach h2 within {LIMIT:?}")
}

/// Whichever of r2 and r3 carries h1's packets, and r4.
fn last_link_in_use(network: &Network) -> Result<(usize, usize)> {
    let topology = network.topology();
    let hops = probe(network)?.trace(Duration::from_secs(1))?;
    let middle = hops.get(1).and_then(|hop| topology.holder((*hop)?.from));
    Ok((middle.context("the second hop does not answer a trace")?.node, topology.find("r4")?))
}

/// Pings steadily while `fault` happens, and adds up the time that unanswered pings stand for.
fn loss_around(network: &Network, fault: impl FnOnce() -> Result<()> + Send) -> Result<Duration> {
    let mut probe = probe(network)?;
    // For each request: when it was sent, and whether it was answered.
    let mut requests: Vec<(Instant, bool)> = Vec::new();
    thread::scope(|scope| {
        let fault = scope.spawn(|| pause(100 * PROBE_GAP).and_then(|()| fault()));
        let mut flowing_since = Instant::now();
        while flowing_since.elapsed() < RECOVERED {
            let now = Instant::now();
            requests.push((now, false));
            probe.send();
            while let Some(answer) = probe.receive(now + PROBE_GAP)? {
                let index = usize::from(answer.sequence).wrapping_sub(1);
                requests.get_mut(index).into_iter().for_each(|request| request.1 |= answer.arrived);
            }
            if !fault.is_finished() || !requests.iter().rev().take(20).any(|request| request.1) {
                flowing_since = now;
            }
            ensure!(now - requests[0].0 < LIMIT, "traffic did not return within {LIMIT:?}");
        }
        fault.join().unwrap_or_else(|why| std::panic::resume_unwind(why))
    })?;
    Ok(unanswered_time(&requests))
}

/// Requests after the last answered one may still be on their way, and do not count.
fn unanswered_time(requests: &[(Instant, bool)]) -> Duration {
    let last_answered = requests.iter().rposition(|request| request.1).map_or(0, |last| last + 1);
    let unanswered = requests[..last_answered].array_windows().filter(|[request, _]| !request.1);
    unanswered.map(|[request, next]| next.0 - request.0).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_request_stands_for_the_time_until_the_next() {
        let start = Instant::now();
        let requests =
            [(0, true), (1, false), (5, true), (6, false), (7, true), (8, false), (9, false)]
                .map(|(ms, answered)| (start + Duration::from_millis(ms), answered));
        assert_eq!(unanswered_time(&requests), Duration::from_millis(5));
    }
}
