//! Makes a control plane from what outlived the last one.

use std::os::unix::net::UnixListener;
use std::time::Duration;

use anyhow::{Context, Result};
use hopline_formats::config::LogLevel;
use hopline_kernel::Monitor;
use hopline_shm::{ControlEnd, Region};

use super::checkpoint::{Checkpoint, Saver};
use super::{Changes, Events, Router, Tables, clock};
use crate::downlink::Downlink;
use crate::kernel_sync::KernelSync;
use crate::metrics::Endpoint;
use crate::ports::Ports;
use crate::rib::Rib;
use crate::routing::Routing;
use crate::server::Server;
use crate::slow_path::SlowPath;
use crate::statics::Statics;
use crate::store::Store;

/// How long protocols that start afresh get to learn routes before the old ones are replaced.
const RELEARNING: Duration = Duration::from_secs(2);

/// What `hopline run` holds open and hands to each control plane.
pub struct Inheritance {
    pub region: Region,
    pub listener: UnixListener,
    pub checkpoint: Store,
    /// The static routes.
    pub journal: Store,
    /// The pid of `hopline run`, and its user.
    pub supervisor: u32,
    pub owner: u32,
    pub restarts: u32,
    /// The router has never forwarded, so a port that fails is a mistake to report.
    pub starting: bool,
    /// The protocols' saved state may be what crashed the last control planes.
    pub forget_protocols: bool,
    pub set_log_level: fn(LogLevel),
}

impl Router {
    /// Opens every socket that may need a privilege. It reads nothing that a stranger has sent.
    pub fn open(inheritance: Inheritance) -> Result<Router> {
        let Inheritance { region, starting, forget_protocols, set_log_level, .. } = inheritance;
        let (saver, Checkpoint { config, launch, started, slots, neighbors, routing }) =
            Saver::open(inheritance.checkpoint)?;
        set_log_level(config.log_level);

        let mut rib = Rib::new(config.limits.routes as usize);
        let mut statics = Statics::restore(inheritance.journal, &mut rib, || region.beat())?;
        if starting {
            let mut job = statics.accept_file(&config.routes, &rib).map_err(anyhow::Error::msg)?;
            while !job.advance(&mut rib) {}
        }
        let routing = match routing.as_slice() {
            bytes if bytes.is_empty() || forget_protocols => Routing::default(),
            bytes => {
                postcard::from_bytes(bytes).context("the protocols' saved state is damaged")?
            }
        };

        let now = clock();
        let mut slow_path = SlowPath::new(&config.limits);
        neighbors.into_iter().for_each(|(neighbor, mac)| slow_path.inherit(now, neighbor, mac));
        let ControlEnd { changes, injected, mut reports, punts, taps, bell } = region.control_end();
        // These answer an earlier control plane; the first batch brings them all anew.
        while reports.receive().is_some() {}
        // No earlier control plane counted faster than the clock.
        let first_number = now.as_nanos() as u64;
        let endpoint = match config.metrics.map(Endpoint::open).transpose() {
            Err(error) if !starting => {
                tracing::warn!("{error:#}");
                None
            }
            endpoint => endpoint?,
        };

        let mut router = Router {
            now,
            busy: true,
            launch,
            started,
            supervisor: inheritance.supervisor,
            restarts: inheritance.restarts,
            set_log_level,
            saver,
            region,
            bell,
            reports,
            punts,
            sightings: taps,
            injected,
            downlink: Downlink::new(changes, first_number),
            tables: Tables::new(starting, if forget_protocols { now + RELEARNING } else { now }),
            dataplane: Default::default(),
            counters: Default::default(),
            monitor: Monitor::open(config.kernel_import).context("cannot follow Linux's links")?,
            monitor_has_more: true,
            kernel: KernelSync::open().context("cannot read Linux's routes")?,
            ports: Ports::restore(slots),
            rib,
            changes: Changes::new(statics),
            routing,
            slow_path,
            rejected: Default::default(),
            events: Events::new(first_number / 1000),
            server: Server::new(inheritance.listener, inheritance.owner)?,
            endpoint,
            pending: Vec::new(),
            taps: Default::default(),
            config,
        };
        for link in hopline_kernel::links()? {
            router.ports.set_link(link.index, Some(link));
        }
        router.routing.handle_restore(now);
        router.refresh_ports();
        Ok(router)
    }
}
