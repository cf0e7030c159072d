//! The event loop, and the state that its steps share.
//!
//! Each turn reads what has arrived, runs the timers, and publishes what changed. Every step
//! takes a bounded slice of its work and sets `busy` if more is left, so the next turn comes at
//! once. The other files here are those steps.

mod changes;
mod checkpoint;
mod events;
mod frames;
mod linux;
mod reload;
mod requests;
mod start;
mod tables;
mod taps;
mod views;

use std::collections::BTreeMap;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::Result;
pub use checkpoint::first_checkpoint;
use hopline_formats::config::{Config, LogLevel};
use hopline_kernel::Monitor;
use hopline_protocols::Time;
use hopline_shm::{Bell, Inject, Punt, Receiver, Region, Report, Sender, Sighting};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::time::ClockId;
pub use start::Inheritance;

use self::changes::Changes;
use self::checkpoint::Saver;
use self::events::Events;
use self::requests::Pending;
use self::tables::Tables;
use self::taps::Tap;
use crate::api::{self, Launch};
use crate::downlink::Downlink;
use crate::kernel_sync::KernelSync;
use crate::metrics::Endpoint;
use crate::ports::Ports;
use crate::rib::Rib;
use crate::routing::Routing;
use crate::server::{ConnectionId, Server};
use crate::slow_path::SlowPath;

/// The longest sleep, which is how often `hopline run` gets a sign of life.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a stopping router goes on forwarding, so that its neighbours can first route around it.
const LINGER: Duration = Duration::from_millis(40);

/// Borrows what the slow path reads, and leaves the other fields free.
macro_rules! context {
    ($router:expr) => {
        $crate::slow_path::Context { now: $router.now, ports: &$router.ports, rib: &$router.rib }
    };
}
use context;

/// A control plane.
pub struct Router {
    now: Time,
    busy: bool,
    config: Config,
    launch: Launch,
    started: Time,
    supervisor: u32,
    restarts: u32,
    set_log_level: fn(LogLevel),
    saver: Saver,

    region: Region,
    bell: Bell,
    reports: Receiver<Report>,
    punts: Vec<Receiver<Punt>>,
    sightings: Vec<Receiver<Sighting>>,
    injected: Sender<Inject>,
    downlink: Downlink,
    tables: Tables,
    dataplane: api::DataPlane,
    counters: hopline_shm::Counters,

    monitor: Monitor,
    monitor_has_more: bool,
    kernel: KernelSync,
    ports: Ports,
    rib: Rib,
    changes: Changes,
    routing: Routing,
    slow_path: SlowPath,
    rejected: BTreeMap<&'static str, u64>,
    events: Events,

    server: Server,
    endpoint: Option<Endpoint>,
    /// Answers that wait for the data plane, each with its barrier.
    pending: Vec<(u64, Pending)>,
    taps: BTreeMap<ConnectionId, Tap>,
}

/// What `poll` found, for each source of input.
#[derive(Default)]
struct Ready {
    stop: bool,
    monitor: bool,
    server: Vec<PollFlags>,
    endpoint: Vec<PollFlags>,
}

/// The monotonic clock, which all processes of a router share.
fn clock() -> Time {
    ClockId::CLOCK_MONOTONIC.now().expect("Linux has a monotonic clock").into()
}

impl Router {
    /// Routes until `stop` is readable, then says goodbye to the neighbours.
    pub fn run(mut self, stop: BorrowedFd) -> Result<()> {
        let mut ready = Ready::default();
        while !ready.stop {
            self.turn(&ready)?;
            ready = self.wait(stop)?;
        }
        self.shut_down()
    }

    fn turn(&mut self, ready: &Ready) -> Result<()> {
        self.region.beat();
        self.bell.clear();
        (self.now, self.busy) = (clock(), false);

        if ready.monitor || self.monitor_has_more {
            self.read_kernel()?;
        }
        self.read_reports()?;
        self.read_punts();
        self.serve(ready);
        self.apply_changes();
        self.run_timers();

        self.send_frames();
        self.save_if_due()?;
        self.publish();
        self.export();

        self.feed_taps();
        self.answer_pending();
        self.server.flush();
        self.endpoint.iter_mut().for_each(Endpoint::flush);
        self.close_taps();
        self.busy |= self.server.has_requests();
        Ok(())
    }

    fn wait(&self, stop: BorrowedFd) -> Result<Ready> {
        let deadlines = [
            self.busy.then_some(Time::ZERO),
            self.routing.deadline(&self.config, &self.rib),
            self.slow_path.deadline(),
            self.frames_deadline(),
            self.saver.deadline(),
            self.tables.deadline(self.now),
        ];
        let deadline = deadlines.into_iter().flatten().fold(self.now + HEARTBEAT, Time::min);

        let own = [stop, self.monitor.as_fd(), self.bell.as_fd()];
        let mut fds = Vec::from(own.map(|fd| PollFd::new(fd, PollFlags::POLLIN)));
        // Clients wait in the listener's queue until what they would be told is true.
        let is_open = self.tables.has_forwarded();
        fds.extend(self.server.interests().filter(|_| is_open));
        let first_scraper = fds.len();
        fds.extend(self.endpoint.iter().flat_map(Endpoint::interests).filter(|_| is_open));
        match ppoll(&mut fds, Some(deadline.saturating_sub(clock()).into()), None) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }

        let mut flags: Vec<_> =
            fds.iter().map(|fd| fd.revents().unwrap_or(PollFlags::POLLERR)).collect();
        let (endpoint, server) = (flags.split_off(first_scraper), flags.split_off(own.len()));
        Ok(Ready { stop: !flags[0].is_empty(), monitor: !flags[1].is_empty(), server, endpoint })
    }

    fn shut_down(mut self) -> Result<()> {
        self.now = clock();
        self.routing.handle_shutdown(self.now);
        if self.send_frames() {
            std::thread::sleep(LINGER);
        }
        // `hopline run` does the same, unless it was killed.
        hopline_kernel::purge()?;
        Ok(())
    }
}
