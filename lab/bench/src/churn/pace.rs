//! Doing something a fixed number of times a second.

use std::thread;
use std::time::{Duration, Instant};

/// The rate of changes that lookups and traffic are measured under.
pub(super) const CHANGES_PER_SECOND: u32 = 10_000;

/// Calls `apply` with the number of changes that have fallen due, until `time` is over.
/// Returns how many there were, which is fewer than planned if `apply` fell behind.
pub(super) fn changes_for(
    time: Duration,
    mut apply: impl FnMut(usize) -> anyhow::Result<()>,
) -> anyhow::Result<usize> {
    let (start, interval) = (Instant::now(), Duration::from_secs(1) / CHANGES_PER_SECOND);
    let mut done = 0;
    while start.elapsed() < time {
        let due = start.elapsed().div_duration_f64(interval) as usize + 1;
        apply(due - done)?;
        done = due;
        thread::sleep((interval * done as u32).saturating_sub(start.elapsed()));
    }
    Ok(done)
}
