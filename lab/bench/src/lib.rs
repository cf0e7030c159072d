//! Benchmarks of hopline beside its peers.
//!
//! A suite measures *subjects* (hopline, Linux, ...) on *cases* and adds one [`Row`] for each
//! pair. Subjects take turns within a round and the median round counts, so that a slow moment
//! of the machine falls on all of them alike.

mod bench;
mod chart;
mod churn;
mod converge;
mod feed;
mod forward;
mod lookup;
mod rounds;
mod row;
mod steal;
mod table;

pub use bench::Options;
pub use chart::svg;
pub use row::Row;

use bench::Bench;
use steal::Ticks;

/// What to measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suite {
    /// Packets through a router.
    Forward,
    /// Longest-prefix matches in memory.
    Lookup,
    /// Route changes, and what they cost the lookups.
    Churn,
    /// How soon the protocols find and repair paths.
    Converge,
    /// A full table arriving from another routing daemon.
    Feed,
}

/// Runs a suite. Progress, and subjects that had to be skipped, go to stderr.
pub fn run(suite: Suite, options: Options) -> anyhow::Result<Vec<Row>> {
    let mut bench = Bench::new(options);
    let start = Ticks::now();
    match suite {
        Suite::Forward => forward::run(&mut bench),
        Suite::Lookup => lookup::run(&mut bench),
        Suite::Churn => churn::run(&mut bench),
        Suite::Converge => converge::run(&mut bench),
        Suite::Feed => feed::run(&mut bench),
    }?;
    if let Some(warning) = Ticks::now().zip(start).and_then(|(now, start)| now.warning_since(start))
    {
        bench.note(warning);
    }
    bench.finish()
}
