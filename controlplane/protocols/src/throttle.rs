//! Exponential back-off for work that changes trigger.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Time;

/// The pace of a [`Throttle`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// The wait after a calm spell, which gathers changes that come together.
    pub delay: Duration,
    /// The gap between the first two runs. It doubles while changes keep coming.
    pub first_gap: Duration,
    pub longest_gap: Duration,
}

/// Runs work soon after an isolated change, and ever more rarely under a stream of them.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Throttle {
    due: Option<Time>,
    last_run: Time,
    gap: Duration,
}

impl Throttle {
    pub(crate) fn request(&mut self, now: Time, pace: Pace) {
        if self.due.is_some() {
            return;
        }
        let calm = self.gap.is_zero() || now >= self.last_run + 2 * self.gap;
        let earliest = if calm { now } else { self.last_run + self.gap };
        self.due = Some(earliest.max(now + pace.delay));
        self.gap = if calm { pace.first_gap } else { (2 * self.gap).min(pace.longest_gap) };
    }

    pub(crate) fn due(&self) -> Option<Time> {
        self.due
    }

    /// Notes that the work was done, which settles a pending request.
    pub(crate) fn ran(&mut self, now: Time) {
        if self.due.take().is_some() {
            self.last_run = now;
        }
    }
}

/// Two throttles for one job, so that a burst of good news never delays bad news.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub urgent: Throttle,
    pub routine: Throttle,
}

impl Schedule {
    pub(crate) fn due(&self) -> Option<Time> {
        self.urgent.due().into_iter().chain(self.routine.due()).min()
    }

    /// Whether the job must run now. If so, the caller runs it.
    pub(crate) fn take(&mut self, now: Time) -> bool {
        let due = self.due().is_some_and(|due| due <= now);
        if due {
            self.urgent.ran(now);
            self.routine.ran(now);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    #[test]
    fn gaps_double_up_to_the_limit_and_reset_after_calm() {
        let pace = Pace { delay: Duration::ZERO, first_gap: 10 * MS, longest_gap: 40 * MS };
        let mut throttle = Throttle::default();
        let mut run = |now| {
            throttle.request(now, pace);
            let due = throttle.due().unwrap();
            throttle.ran(due);
            due
        };
        let mut now = Duration::ZERO;
        for expected in [0, 10, 30, 70, 110] {
            now = run(now);
            assert_eq!(now, expected * MS);
        }
        assert_eq!(run(500 * MS), 500 * MS);
        assert_eq!(run(501 * MS), 510 * MS);
    }
}
