//! The sources and sinks against each other, on one veth pair.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use hopline_lab::{Namespace, Veth};
use hopline_traffic::{Destinations, Interface, Probe, Reflector, Sink, Stream, Tap};

const PATIENCE: Duration = Duration::from_secs(10);

fn on_a_cable(test: impl FnOnce(&Interface, &Interface) -> Result<()>) -> Result<()> {
    let (left, right) = match Namespace::new("left") {
        Ok(left) => (left, Namespace::new("right")?),
        Err(error) if std::env::var_os("CI").is_some() => return Err(error),
        Err(error) => {
            use std::io::Write;
            return Ok(writeln!(std::io::stderr(), "SKIPPED: {error:#}")?);
        }
    };
    Veth { queues: 2, ..Veth::default() }.connect((&left, "eth0"), (&right, "eth0"))?;
    for (host, number) in [(&left, 1), (&right, 2)] {
        host.ip(&format!("address add 192.168.0.{number}/24 dev eth0"))?;
        host.ip(&format!("route add local 10.{number}.0.0/16 dev lo"))?;
    }
    test(&Interface::find(&left, "eth0")?, &Interface::find(&right, "eth0")?)
}

/// Waits until a counter has moved and come to rest, and returns it.
fn once_still(read: impl Fn() -> Result<u64>) -> Result<u64> {
    let (started, mut last) = (Instant::now(), 0);
    loop {
        assert!(started.elapsed() < PATIENCE, "the traffic did not start or did not stop");
        thread::sleep(Duration::from_millis(200));
        match read()? {
            now if now == last && now > 0 => return Ok(now),
            now => last = now,
        }
    }
}

#[test]
fn a_sink_counts_times_and_samples_every_frame_of_a_stream() -> Result<()> {
    on_a_cable(|left, right| {
        let sink = Sink::attach(right)?;
        let stream = Stream::new(left, right.mac, right.address).size(1500).queues(2).flows(5);
        let sent = stream.timed().rate(20_000).frames(5000).start()?.wait()?;
        let tally = sink.wait_for(5000)?;
        assert_eq!((sent.frames, tally.frames, tally.reordered), (5000, 5000, 0));
        assert!(sent.elapsed >= Duration::from_millis(249), "{sent:?}");
        Probe::verify(&tally.samples[0], 1500, right.mac, 0)?;
        let latency = sink.latency(50.0)?.expect("the frames were timed");
        assert!(latency > Duration::from_nanos(100) && latency < sent.elapsed, "{latency:?}");
        Ok(())
    })
}

#[test]
fn a_sink_notices_a_frame_out_of_order() -> Result<()> {
    on_a_cable(|left, right| {
        let sink = Sink::attach(right)?;
        for _ in 0..2 {
            Stream::new(left, right.mac, right.address).frames(3).start()?.wait()?;
        }
        assert_eq!(sink.wait_for(6)?.reordered, 1);
        Ok(())
    })
}

#[test]
fn a_closed_loop_keeps_its_frames_valid_and_stops_by_itself() -> Result<()> {
    on_a_cable(|left, right| {
        let block = |second| Destinations { first: [10, second, 0, 1].into(), count: 256 };
        let limit = Duration::from_secs(1);
        let _far = Reflector::attach(right, block(1), 2 * limit)?;
        let near = Reflector::attach(left, block(2), limit)?;
        Stream::new(left, right.mac, right.address).frames(8).start()?.wait()?;
        assert!(once_still(|| Ok(near.tally()?.frames))? >= 8);
        for sample in near.tally()?.samples {
            Probe::verify(&sample, 64, left.mac, 0)?;
        }
        Ok(())
    })
}

#[test]
fn a_flood_keeps_to_its_rate_and_stops_by_itself() -> Result<()> {
    on_a_cable(|left, right| {
        let sink = Sink::attach(right)?;
        let stream = Stream::new(left, right.mac, right.address);
        let flood = stream.rate(10_000).lasting(Duration::from_secs(1)).flood()?;
        let sent = once_still(|| flood.sent())?;
        assert!(sent <= 10_020, "{sent}");
        assert_eq!(sink.wait_for(sent)?.frames, sent);
        Ok(())
    })
}

#[test]
fn a_tap_sees_what_arrives_and_not_what_leaves() -> Result<()> {
    on_a_cable(|left, right| {
        let (sender, beside, across) = (Tap::open(left)?, Tap::open(left)?, Tap::open(right)?);
        let experimental = [&right.mac.0[..], &left.mac.0, &[0x88, 0xb5], &[7; 50]].concat();
        sender.send(&experimental)?;
        assert!(across.find(PATIENCE, |frame| frame == experimental)?.is_some());
        assert!(beside.find(Duration::ZERO, |frame| frame == experimental)?.is_none());
        Ok(())
    })
}
