//! Changes to a running router's full table: through its socket, its RIB and shared memory, into
//! the workers' snapshot. Each request returns when the change is forwarding.

use std::time::Duration;

use anyhow::{Result, ensure};
use hopline_fib::NextHopId;
use hopline_traffic::Sink;

use super::changes::Change;
use super::star::{HELD, Running, Star, timed};
use super::{HOPLINE, pace};
use crate::{Bench, rounds};

/// The changes in one request, about what a BGP daemon hands over at once in a busy moment.
const BURST: usize = 1000;
const STREAM_TIME: Duration = Duration::from_secs(3);

pub(super) struct Updates<'a> {
    pub(super) star: &'a Star,
    pub(super) running: Running<'a>,
}

impl Updates<'_> {
    /// The rate of changes in bursts, and the time that one takes by itself.
    pub(super) fn speed(
        &mut self,
        bench: &mut Bench,
        case: &str,
        mut changes: impl Iterator<Item = Change>,
    ) -> Result<()> {
        let mut rates = Vec::new();
        for _ in 0..bench.rounds() {
            const COUNT: usize = 100_000;
            rates.push(COUNT as f64 / self.bursts(COUNT, &mut changes)?.as_secs_f64());
        }
        bench.add(&format!("{case}/rate"), HOPLINE, rounds::median(&mut rates), "changes/s");

        let one = |change| Ok(timed(|| self.running.apply([change]))?.as_secs_f64() * 1e6);
        let mut times = changes.take(2000).map(one).collect::<Result<Vec<_>>>()?;
        for percent in [50.0, 99.0] {
            let time = rounds::percentile(&mut times, percent);
            bench.add(&format!("{case}/one-change-p{percent}"), HOPLINE, time, "us");
        }
        Ok(())
    }

    /// What a stream loses under paced changes, of which every tenth moves its own route.
    pub(super) fn stream(
        &mut self,
        bench: &mut Bench,
        changes: impl Iterator<Item = Change>,
    ) -> Result<()> {
        let own = [NextHopId(1), NextHopId(2)].map(|next_hop| (HELD, next_hop));
        let sink = Sink::attach(&self.star.host("h2")?)?;
        for route in own {
            self.running.apply([route])?;
            let before = sink.tally()?.frames;
            self.star.stream()?.frames(1).start()?.wait()?;
            ensure!(sink.wait_for(before + 1)?.frames > before, "the router does not forward");
        }
        let mut changes = changes.enumerate().map(|(count, change)| match count % 10 {
            0 => own[count / 10 % 2],
            _ => change,
        });

        let before = sink.tally()?.frames;
        let sender = self.star.stream()?.start()?;
        let applied =
            pace::changes_for(STREAM_TIME, |due| self.running.apply(changes.by_ref().take(due)))?;
        let sent = sender.stop()?.frames;
        let arrived = sink.wait_for(before + sent)?.frames - before;
        let rate = applied as f64 / STREAM_TIME.as_secs_f64();
        bench.add("stream/changes", HOPLINE, rate.round(), "changes/s");
        bench.add("stream/sent", HOPLINE, sent as f64, "frames");
        bench.add("stream/lost", HOPLINE, sent as f64 - arrived as f64, "frames");
        Ok(())
    }

    /// The router's memory along ten million changes.
    pub(super) fn memory(
        &mut self,
        bench: &mut Bench,
        mut changes: impl Iterator<Item = Change>,
    ) -> Result<()> {
        let mut done = 0;
        for millions in [0, 1, 5, 10] {
            self.bursts((millions - done) * 1_000_000, &mut changes)?;
            done = millions;
            let memory = self.star.router()?.memory_mib()?;
            bench.add(&format!("memory/after-{millions}M-changes"), HOPLINE, memory, "MiB");
        }
        Ok(())
    }

    fn bursts(
        &mut self,
        count: usize,
        changes: &mut impl Iterator<Item = Change>,
    ) -> Result<Duration> {
        timed(|| (0..count / BURST).try_for_each(|_| self.running.apply(changes.take(BURST))))
    }
}
