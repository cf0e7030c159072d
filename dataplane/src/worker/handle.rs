//! Starting a worker, and handing sockets to it and back without a lock.

use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::{Context, Result};
use crossbeam_queue::SegQueue;
use hopline_fib::Reader;
use hopline_shm::Bell;
use hopline_wire::PortId;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

use super::Worker;
use crate::lane::Lane;
use crate::snapshot::Snapshot;
use crate::stats::Stats;
use crate::xsk::{Pool, Socket};

pub(super) enum Command {
    Adopt(Box<Pool>),
    /// Closing a socket takes milliseconds, so the worker sends back what is to be dropped.
    Close(PortId, mpsc::Sender<(Vec<Socket>, Vec<Pool>)>),
}

#[derive(Clone)]
pub(super) struct Inbox {
    pub(super) commands: Arc<SegQueue<Command>>,
    pub(super) bell: Bell,
}

pub(crate) struct WorkerHandle {
    pub(crate) cpu: usize,
    pub(crate) stats: Arc<Stats>,
    inbox: Inbox,
}

impl WorkerHandle {
    pub(crate) fn adopt(&self, pool: Pool) {
        self.send(Command::Adopt(Box::new(pool)));
    }

    /// Closes the worker's sockets on a port, and returns when they are closed.
    pub(crate) fn close(&self, port: PortId) {
        let (sender, receiver) = mpsc::channel();
        self.send(Command::Close(port, sender));
        drop(receiver.recv());
    }

    fn send(&self, command: Command) {
        self.inbox.commands.push(command);
        self.inbox.bell.ring();
    }
}

/// Starts a worker with no sockets, pinned to `cpu`.
pub(crate) fn spawn(
    cpu: usize,
    tables: Reader<Snapshot>,
    lane: hopline_shm::Lane,
) -> Result<WorkerHandle> {
    let (stats, inbox) =
        (Arc::new(Stats::default()), Inbox { commands: Arc::default(), bell: Bell::new()? });
    let worker = Worker::new(Lane::new(lane, stats.clone()))?;
    let (pinned, outcome) = mpsc::channel();
    let its_inbox = inbox.clone();
    thread::Builder::new().name("hopline-worker".to_owned()).spawn(move || {
        let mut cpus = CpuSet::new();
        let _ =
            pinned.send(cpus.set(cpu).and_then(|()| sched_setaffinity(Pid::from_raw(0), &cpus)));
        worker.run(&tables, &its_inbox);
    })?;
    outcome.recv()?.with_context(|| format!("cannot run a worker on CPU {cpu}"))?;
    Ok(WorkerHandle { cpu, stats, inbox })
}
