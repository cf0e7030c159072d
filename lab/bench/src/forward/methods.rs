//! The ways to measure a testbed. Each counts at the receiver and checks a sample of the frames.

use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use hopline_lab::{Process, stdout_of};
use hopline_traffic::{Reflector, Sink};

use super::testbed::{Side, Testbed, settled};

pub(super) const SMALLEST: usize = 64;

/// Frames on each queue of a closed loop; fewer than a veth's ring holds, so none is dropped.
const CIRCULATING: u64 = 192;
const WINDOW: Duration = Duration::from_millis(300);
const SETTLING: Duration = Duration::from_millis(80);
/// When a load ends by itself if the benchmark is held up.
const DEADLINE: Duration = Duration::from_secs(10);
const TRIAL: Duration = Duration::from_millis(300);
const SEARCH_STEPS: usize = 6;

/// Frames a second, and the CPUs that were busy meanwhile.
pub(super) struct Throughput {
    pub(super) rate: f64,
    pub(super) busy_cpus: f64,
}

/// Both hosts send every frame back, so the router is never idle and never overloaded.
pub(super) fn closed_loop(bed: &Testbed, size: usize) -> Result<Throughput> {
    let reflector =
        |side: Side| Reflector::attach(&bed.host(side)?, bed.addresses(side.other()), DEADLINE);
    let (left, right) = (reflector(Side::Left)?, reflector(Side::Right)?);
    let frames = CIRCULATING * u64::from(bed.layout.queues());
    bed.stream(Side::Left)?.size(size).frames(frames).start()?.wait()?;
    sleep(SETTLING);

    let read = || -> Result<_> {
        Ok((left.tally()?.frames + right.tally()?.frames, Instant::now(), bed.cpus.idle()?))
    };
    let before = read()?;
    sleep(WINDOW);
    let after = read()?;
    let seconds = (after.1 - before.1).as_secs_f64();

    bed.verify(Side::Left, &left.finish()?, size)?;
    bed.verify(Side::Right, &right.finish()?, size)?;
    Ok(Throughput {
        rate: (after.0 - before.0) as f64 / seconds,
        busy_cpus: 2.0 - after.2.saturating_sub(before.2).as_secs_f64() / seconds,
    })
}

/// One CPU sends as fast as it can. Returns the frames a second that arrive.
pub(super) fn open_loop(bed: &Testbed, size: usize) -> Result<f64> {
    let sink = Sink::attach(&bed.host(Side::Right)?)?;
    let sender = bed.stream(Side::Left)?.size(size).lasting(DEADLINE).start()?;
    sleep(SETTLING);
    let [rate] = rates(|| Ok([sink.tally()?.frames]))?;
    bed.verify(Side::Right, &settled(&sink, sender.stop()?.frames)?, size)?;
    Ok(rate)
}

/// The highest rate at which a trial loses no frame, found by halving (RFC 2544, 26.1).
pub(super) fn lossless_rate(bed: &Testbed) -> Result<f64> {
    let sink = Sink::attach(&bed.host(Side::Right)?)?;
    let trial = |limit: f64| -> Result<(f64, bool)> {
        let before = sink.tally()?.frames;
        let sent = bed.stream(Side::Left)?.rate(limit as u64).lasting(TRIAL).start()?.wait()?;
        let whole = settled(&sink, before + sent.frames)?.frames == before + sent.frames;
        Ok((sent.frames as f64 / sent.elapsed.as_secs_f64(), whole))
    };
    let (mut passed, mut failed) = match trial(1e9)? {
        (rate, true) => (rate, rate),
        (rate, false) => (0.0, rate),
    };
    let mut best = passed;
    for _ in 0..if passed < failed { SEARCH_STEPS } else { 0 } {
        let limit = f64::midpoint(passed, failed);
        match trial(limit)? {
            (rate, true) => (passed, best) = (limit, rate),
            (_, false) => failed = limit,
        }
    }
    bed.verify(Side::Right, &sink.tally()?, SMALLEST)?;
    Ok(best)
}

/// The median and the 99th percentile of the one-way delay at this many frames a second.
pub(super) fn latency(bed: &Testbed, rate: u64) -> Result<[Duration; 2]> {
    let sink = Sink::attach(&bed.host(Side::Right)?)?;
    let sent = bed.stream(Side::Left)?.timed().rate(rate).lasting(WINDOW).start()?.wait()?;
    bed.verify(Side::Right, &settled(&sink, sent.frames)?, SMALLEST)?;
    let percentile = |percent| sink.latency(percent)?.context("no frame was timed");
    Ok([percentile(50.0)?, percentile(99.0)?])
}

/// Bits a second that one iperf3 connection delivers.
pub(super) fn tcp(bed: &Testbed) -> Result<f64> {
    let (client, server) = (bed.host(Side::Left)?, bed.host(Side::Right)?);
    let address = server.address.to_string();
    let mut listen = server.namespace.command("iperf3");
    listen.args(["--server", "--one-off", "--bind", &address]).stdout(Stdio::null());
    let _server = Process::spawn(listen.stderr(Stdio::null()))?;

    let started = Instant::now();
    loop {
        let mut connect = client.namespace.command("iperf3");
        connect.args(["--client", &address, "--time", "1", "--json", "--connect-timeout", "2000"]);
        let received = stdout_of(&mut connect).and_then(|report| {
            let report: serde_json::Value = serde_json::from_str(&report)?;
            let rate = report["end"]["sum_received"]["bits_per_second"].as_f64();
            rate.with_context(|| format!("iperf3: {}", report["error"]))
        });
        match received {
            // The server may not be listening yet.
            Err(_) if started.elapsed() < Duration::from_secs(2) => sleep(SETTLING),
            received => return received,
        }
    }
}

/// What a router delivers when both ports get more than it can carry.
pub(super) struct Overload {
    /// The most frames a second at any load.
    pub(super) peak: f64,
    /// The load that the hosts reached when asked for twice the peak.
    pub(super) offered: f64,
    /// What arrived then, from the port that got less through and from the other.
    pub(super) delivered: [f64; 2],
}

pub(super) fn overload(bed: &Testbed) -> Result<Overload> {
    let (left, right) =
        (Sink::attach(&bed.host(Side::Left)?)?, Sink::attach(&bed.host(Side::Right)?)?);
    let offer = |total: f64| {
        let flood = |side| bed.stream(side)?.rate(total as u64 / 2).lasting(DEADLINE).flood();
        let floods = (flood(Side::Left)?, flood(Side::Right)?);
        sleep(SETTLING);
        rates(|| {
            Ok([floods.0.sent()? + floods.1.sent()?, left.tally()?.frames, right.tally()?.frames])
        })
    };
    let [_, a, b] = offer(1e9)?;
    let mut peak = a + b;
    for factor in [1.0, 1.15, 1.4] {
        let [_, c, d] = offer((a + b) * factor)?;
        peak = peak.max(c + d);
    }
    let [offered, a, b] = offer(2.0 * peak)?;
    bed.verify(Side::Right, &settled(&right, u64::MAX)?, SMALLEST)?;
    Ok(Overload { peak, offered, delivered: [a.min(b), a.max(b)] })
}

/// How fast some counters grow, a second.
fn rates<const N: usize>(read: impl Fn() -> Result<[u64; N]>) -> Result<[f64; N]> {
    let (before, started) = (read()?, Instant::now());
    sleep(WINDOW);
    let (after, seconds) = (read()?, started.elapsed().as_secs_f64());
    Ok(std::array::from_fn(|i| (after[i] - before[i]) as f64 / seconds))
}
