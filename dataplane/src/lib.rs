//! Ports, workers and the forwarding pipeline.
//!
//! The data plane is one process with three kinds of thread:
//!
//! - the table thread applies the control plane's batches, publishes snapshots, and opens ports;
//! - each worker, pinned to a CPU, moves frames from its AF_XDP sockets through the pipeline;
//! - the express thread carries ARP and routing packets up, and the control plane's frames down.
//!
//! It knows no protocol and keeps nothing that the control plane cannot send again.

mod batch;
mod express;
mod lane;
mod packet_socket;
mod pipeline;
mod ports;
mod replay;
mod rig;
mod snapshot;
mod stats;
mod table_thread;
mod tables;
mod wait;
mod worker;
mod xsk;

use std::convert::Infallible;
use std::sync::Arc;
use std::thread;

use anyhow::{Context, Result};
use hopline_ebpf::Program;
use hopline_fib::Publisher;
use hopline_shm::Region;

pub use replay::Replay;
pub use rig::Rig;

use crate::express::Express;
use crate::lane::Lane;
use crate::ports::Ports;
use crate::snapshot::Snapshot;
use crate::stats::Stats;
use crate::table_thread::TableThread;

/// The most frames that go through the pipeline at once.
const BATCH: usize = 64;

/// Becomes the data plane, with a worker on each of `cpus`. It ends only with its process.
pub fn run(region: &Region, cpus: &[usize]) -> Result<Infallible> {
    let (program, mirror, events) = Program::load()
        .context("cannot load the XDP program; it needs Linux 5.18 or later, and CAP_BPF")?;
    let end = region.data_end();
    let publisher = Publisher::new(Snapshot::default());

    let mut workers = Vec::new();
    for (&cpu, lane) in cpus.iter().zip(end.workers) {
        workers.push(worker::spawn(cpu, publisher.reader(), lane)?);
    }
    let express_stats = Arc::new(Stats::default());
    let express = Express::new(
        events,
        end.injected,
        end.inject_bell,
        Lane::new(end.express, express_stats.clone()),
    )?;
    let tables = publisher.reader();
    thread::Builder::new()
        .name("hopline-express".to_owned())
        .spawn(move || express.run(&tables))?;

    let ports = Ports::new(program, workers, express_stats);
    TableThread::new(publisher, mirror, ports, end.reports).run(
        end.changes,
        &end.table_bell,
        &end.control_bell,
    )
}
