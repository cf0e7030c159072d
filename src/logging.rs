//! A router's log, on stderr.

use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::RwLock;

use hopline_formats::config::{LogFormat, LogLevel};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tracing::Level;
use tracing_subscriber::filter::{Targets, dynamic_filter_fn};
use tracing_subscriber::prelude::*;

static LEVEL: RwLock<Level> = RwLock::new(Level::INFO);

pub(crate) fn start(format: LogFormat, level: LogLevel) {
    set_level(level);
    let lines = tracing_subscriber::fmt::layer().with_writer(|| Stderr).log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_target(false).with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    let ours = Targets::new().with_target("hopline", Level::TRACE);
    let wanted =
        dynamic_filter_fn(|event, _| LEVEL.read().is_ok_and(|level| *event.level() <= *level));
    tracing_subscriber::registry().with(lines.with_filter(wanted)).with(ours).init();
}

pub(crate) fn set_level(level: LogLevel) {
    if let Ok(mut current) = LEVEL.write() {
        *current = match level {
            LogLevel::Error => Level::ERROR,
            LogLevel::Warn => Level::WARN,
            LogLevel::Info if is_behind_a_prompt() => Level::WARN,
            LogLevel::Info => Level::INFO,
            LogLevel::Debug => Level::DEBUG,
            LogLevel::Trace => Level::TRACE,
        };
    }
}

/// Whether this is `hopline run &` in a shell without job control, such as a Mininet node's.
/// Mininet takes whatever is on that terminal for the output of its next command, or for a failure.
fn is_behind_a_prompt() -> bool {
    io::stderr().is_terminal() && !io::stdin().is_terminal()
}

/// Drops a line rather than wait: nobody reads the terminal of an idle Mininet node, and a router
/// that waited for it would stop sending hellos.
struct Stderr;

impl Write for Stderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut stderr = io::stderr();
        if poll(&mut [PollFd::new(stderr.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO)? == 1 {
            stderr.write_all(line)?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
