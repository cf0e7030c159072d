//! Waiting for conditions, not for times.

use std::thread;
use std::time::{Duration, Instant};

/// Enough for anything that should happen at once, on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Polls until the condition holds. `what` completes "timed out waiting until ...".
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    wait_until_within(PATIENCE, what, condition);
}

#[track_caller]
pub fn wait_until_within(limit: Duration, what: &str, mut condition: impl FnMut() -> bool) {
    wait_for_within(limit, what, || condition().then_some(()));
}

/// Polls until there is a value.
#[track_caller]
pub fn wait_for<T>(what: &str, poll: impl FnMut() -> Option<T>) -> T {
    wait_for_within(PATIENCE, what, poll)
}

#[track_caller]
pub fn wait_for_within<T>(limit: Duration, what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = poll() {
            return value;
        }
        assert!(started.elapsed() < limit, "timed out after {limit:?} waiting until {what}");
        thread::sleep((started.elapsed() / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
}

const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
