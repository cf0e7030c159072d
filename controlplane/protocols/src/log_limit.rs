//! Keeps what strangers can trigger from flooding the log.

use std::time::Duration;

use crate::Time;

const WINDOW: Duration = Duration::from_secs(10);

/// Lets `LINES` log lines through in any one window of ten seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LogLimit<const LINES: u32> {
    window_end: Time,
    used: u32,
}

impl<const LINES: u32> LogLimit<LINES> {
    pub(crate) fn allows(&mut self, now: Time) -> bool {
        if now >= self.window_end {
            *self = LogLimit { window_end: now + WINDOW, used: 0 };
        }
        self.used = self.used.saturating_add(1);
        self.used <= LINES
    }
}
