//! How a plane's process is started, and its first steps.
//!
//! Each is this same executable, run with a hidden command whose one argument is its [`Orders`].

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use hopline_controlplane::{Inheritance, Router, Store};
use hopline_formats::config::{Config, LogFormat, LogLevel};
use hopline_shm::Region;
use nix::errno::Errno;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::SignalFd;
use nix::unistd::{geteuid, getppid};
use serde::{Deserialize, Serialize};

use super::privileges;
use crate::logging;

/// Asks the control plane to say goodbye and end.
pub(super) const STOP: Signal = Signal::SIGUSR1;

#[derive(Serialize, Deserialize)]
pub(super) enum Role {
    Data,
    Control {
        /// The listener, the checkpoint, the journal, and the lock on the namespace.
        descriptors: [RawFd; 4],
        restarts: u32,
        starting: bool,
        forget_protocols: bool,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) struct Orders {
    role: Role,
    supervisor: u32,
    region: [RawFd; 4],
    cpus: Vec<usize>,
    log: (LogFormat, LogLevel),
}

pub(super) fn numbers(descriptors: [BorrowedFd; 4]) -> [RawFd; 4] {
    descriptors.map(|descriptor| descriptor.as_raw_fd())
}

impl Orders {
    pub(super) fn new(role: Role, region: &Region, cpus: Vec<usize>, config: &Config) -> Orders {
        let log = (config.log_format, config.log_level);
        Orders {
            role,
            supervisor: std::process::id(),
            region: numbers(region.handles()),
            cpus,
            log,
        }
    }

    fn descriptors(&self) -> Vec<RawFd> {
        match self.role {
            Role::Data => self.region.to_vec(),
            Role::Control { descriptors, .. } => [self.region, descriptors].concat(),
        }
    }

    pub(super) fn command(&self) -> Result<Command> {
        // This path stays the running version even if the file is replaced by an upgrade.
        let mut command = Command::new("/proc/self/exe");
        command.arg0("hopline").arg("plane").arg(serde_json::to_string(self)?);
        // In a group of its own, a plane does not hear Ctrl-C before the supervisor does.
        // Nothing reads stdin, but the log looks at what it is.
        command.stdout(Stdio::null()).process_group(0);
        let descriptors = self.descriptors();
        let prepare = move || {
            for &descriptor in &descriptors {
                // SAFETY: this only clears close-on-exec, and takes no pointer.
                Errno::result(unsafe { libc::fcntl(descriptor, libc::F_SETFD, 0) })?;
            }
            Ok((STOP | Signal::SIGTTOU).thread_set_mask()?)
        };
        // SAFETY: between fork and exec, `prepare` makes system calls only.
        unsafe { command.pre_exec(prepare) };
        Ok(command)
    }

    /// Has `signal` sent when the supervisor dies, even by `kill -9`.
    fn follow_supervisor(&self, signal: Signal) -> Result<()> {
        prctl::set_pdeathsig(signal)?;
        ensure!(getppid().as_raw().cast_unsigned() == self.supervisor, "`hopline run` has ended");
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Args {
    orders: String,
}

/// Becomes the plane that the orders name.
pub(crate) fn run(args: Args) -> Result<()> {
    let orders: Orders =
        serde_json::from_str(&args.orders).context("only `hopline run` starts a plane")?;
    logging::start(orders.log.0, orders.log.1);
    if let Err(error) = become_plane(&orders) {
        tracing::error!("{error:#}");
        std::process::exit(1);
    }
    Ok(())
}

fn become_plane(orders: &Orders) -> Result<()> {
    orders.follow_supervisor(Signal::SIGKILL)?;
    // SAFETY: our parent, which the line above has checked, left these open for us, each once.
    let adopt = |descriptor| unsafe { OwnedFd::from_raw_fd(descriptor) };
    let region = Region::open(orders.region.map(adopt), orders.cpus.len())?;
    let Role::Control { descriptors, restarts, starting, forget_protocols } = orders.role else {
        prctl::set_name(c"hopline-data")?;
        match hopline_dataplane::run(&region, &orders.cpus)? {}
    };

    prctl::set_name(c"hopline-control")?;
    // The lock keeps the next router out until this process has cleaned up.
    let [listener, checkpoint, journal, _lock] = descriptors.map(adopt);
    let router = Router::open(Inheritance {
        region,
        listener: listener.into(),
        checkpoint: Store::open(checkpoint)?,
        journal: Store::open(journal)?,
        supervisor: orders.supervisor,
        owner: geteuid().as_raw(),
        restarts,
        starting,
        forget_protocols,
        set_log_level: logging::set_level,
    })?;
    privileges::confine().context("cannot give up privileges")?;
    orders.follow_supervisor(STOP)?;
    router.run(SignalFd::new(&SigSet::from(STOP))?.as_fd())
}
