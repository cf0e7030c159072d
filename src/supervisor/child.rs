//! One plane's process, and when its successor may start.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{self, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::plane::Orders;

/// A crash counts as one more in a row if the process was younger than this.
const HEALTHY: Duration = Duration::from_secs(30);
const FIRST_DELAY: Duration = Duration::from_millis(100);
const MAX_DELAY: Duration = Duration::from_secs(5);
const STOP_PATIENCE: Duration = Duration::from_secs(3);

pub(super) struct Child {
    name: &'static str,
    process: Option<process::Child>,
    /// When the process started, or if there is none, when the next may.
    since: Instant,
    starts: u32,
    strikes: u32,
    condemned: bool,
}

impl Child {
    pub(super) fn new(name: &'static str) -> Child {
        Child {
            name,
            process: None,
            since: Instant::now(),
            starts: 0,
            strikes: 0,
            condemned: false,
        }
    }

    pub(super) fn name(&self) -> &str {
        self.name
    }

    pub(super) fn starts(&self) -> u32 {
        self.starts
    }

    /// How many processes in a row have crashed young.
    pub(super) fn strikes(&self) -> u32 {
        self.strikes
    }

    pub(super) fn is_running(&self) -> bool {
        self.process.is_some()
    }

    pub(super) fn due(&self) -> Option<Instant> {
        self.process.is_none().then_some(self.since)
    }

    pub(super) fn is_due(&self) -> bool {
        self.due().is_some_and(|due| due <= Instant::now())
    }

    pub(super) fn start(&mut self, orders: &Orders) -> Result<()> {
        let process =
            orders.command()?.spawn().with_context(|| format!("cannot start the {}", self.name))?;
        (self.process, self.since, self.starts) = (Some(process), Instant::now(), self.starts + 1);
        Ok(())
    }

    /// How the process ended, if it just has.
    pub(super) fn reap(&mut self) -> io::Result<Option<ExitStatus>> {
        let Some(status) =
            self.process.as_mut().map(process::Child::try_wait).transpose()?.flatten()
        else {
            return Ok(None);
        };
        // A kill from outside says nothing against the next process.
        let was_killed =
            status.signal() == Some(Signal::SIGKILL as i32) && !std::mem::take(&mut self.condemned);
        self.strikes =
            if self.since.elapsed() > HEALTHY { 0 } else { self.strikes } + u32::from(!was_killed);
        let delay = match self.strikes {
            strikes if strikes < 2 || was_killed => Duration::ZERO,
            strikes => (FIRST_DELAY * (1 << strikes.min(8)) / 4).min(MAX_DELAY),
        };
        (self.process, self.since) = (None, Instant::now() + delay);
        Ok(Some(status))
    }

    /// Kills a process that has hung.
    pub(super) fn condemn(&mut self) {
        self.condemned = true;
        self.signal(Signal::SIGKILL);
    }

    /// Sends `signal`, and if the process does not end soon, kills it.
    pub(super) fn stop(&mut self, signal: Signal) {
        self.signal(signal);
        let Some(mut process) = self.process.take() else { return };
        let deadline = Instant::now() + STOP_PATIENCE;
        while matches!(process.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
        }
        // These fail only if it has ended.
        let _ = (process.kill(), process.wait());
    }

    fn signal(&self, signal: Signal) {
        if let Some(process) = &self.process {
            let _ = kill(Pid::from_raw(process.id().cast_signed()), signal);
        }
    }
}
