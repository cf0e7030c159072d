//! Keeps the data plane's tables equal to the RIB, and reads its reports.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Result, bail};
use hopline_protocols::Time;
use hopline_shm::{PortState, Report, Setup};
use ipnet::Ipv4Net;

use super::Router;
use crate::api;

/// How often a port that would not open is tried again.
const RETRY_PORTS: Duration = Duration::from_secs(1);
/// A data plane that acknowledges nothing for this long is sent all its tables again.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Tables {
    /// The router has never forwarded.
    starting: bool,
    /// This control plane sends nothing before this time, nor before it knows the kernel's routes:
    /// until then, the tables that the data plane has are better than its own.
    held_until: Option<Time>,
    wants_fresh: bool,
    pub(super) setup_is_stale: bool,
    ports_reported: bool,
    retry_ports: Option<Time>,
    /// The barrier after which clients are let in, and whether it has been passed.
    opening: (Option<u64>, bool),
    /// The last batch acknowledged, and since when a later one has been waiting.
    progress: (u64, Time),
    /// Prefixes to give to Linux again, or to take from it.
    pub(super) recheck: BTreeSet<Ipv4Net>,
}

impl Tables {
    pub(super) fn new(starting: bool, held_until: Time) -> Tables {
        Tables {
            starting,
            held_until: Some(held_until),
            wants_fresh: true,
            setup_is_stale: true,
            ports_reported: false,
            retry_ports: None,
            opening: (None, false),
            progress: (0, Time::ZERO),
            recheck: BTreeSet::new(),
        }
    }

    pub(super) fn is_held(&self) -> bool {
        self.held_until.is_some()
    }

    /// Whether the data plane has forwarded by this control plane's tables.
    pub(super) fn has_forwarded(&self) -> bool {
        self.opening.1
    }

    pub(super) fn deadline(&self, now: Time) -> Option<Time> {
        self.held_until.filter(|&time| time > now).or(self.retry_ports.filter(|_| !self.is_held()))
    }
}

impl Router {
    pub(super) fn read_reports(&mut self) -> Result<()> {
        while let Some(record) = self.reports.receive() {
            match record.map(|(report, _)| report) {
                Ok(Report::NeedTables) | Err(_) => self.tables.wants_fresh = true,
                Ok(Report::Identity { pid, cpus }) => self.dataplane = api::DataPlane { pid, cpus },
                Ok(Report::Counters(counters)) => self.counters = counters,
                Ok(Report::Port { ifindex, state }) => self.port_reported(ifindex, state)?,
                Ok(Report::Applied(number)) => self.applied(number),
            }
        }
        Ok(())
    }

    fn port_reported(&mut self, ifindex: u32, state: PortState) -> Result<()> {
        let is_news = self.ports.set_state(ifindex, state.clone());
        self.tables.ports_reported |= is_news;
        if let PortState::Failed(cause) = state {
            if self.tables.starting {
                bail!(cause);
            } else if is_news {
                tracing::warn!("{cause}");
            }
            self.tables.retry_ports = Some(self.now + RETRY_PORTS);
        }
        Ok(())
    }

    fn applied(&mut self, number: u64) {
        self.downlink.acknowledge(number);
        if std::mem::take(&mut self.tables.ports_reported) {
            self.refresh_ports();
            // A reload that opened a port is not done until the routes through it are forwarding.
            let barrier = self.downlink.barrier();
            self.pending.iter_mut().for_each(|(own, _)| *own = barrier);
        }
        match self.tables.opening {
            // The first batch opens the ports, and the next brings the routes through them.
            (None, _) if !self.tables.is_held() && !self.downlink.is_waiting() => {
                self.tables.opening.0 = Some(self.downlink.barrier());
            }
            (Some(barrier), false) if self.downlink.has_applied(barrier) => {
                self.tables.opening.1 = true;
                self.region.set_ready();
                if std::mem::take(&mut self.tables.starting) {
                    self.greet();
                }
                hopline_shm::release_free_memory();
            }
            _ => {}
        }
    }

    fn greet(&mut self) {
        let names: Vec<_> = self.ports.iter().map(|port| port.link.name.as_str()).collect();
        let protocols: Vec<_> =
            self.status().protocols.iter().map(|protocol| protocol.name()).collect();
        if names.is_empty() {
            tracing::warn!(
                "no veth has an IPv4 address yet; waiting for one (a network card must be named: `hopline run IFACE`)"
            );
        } else if protocols.is_empty() {
            self.note(format!("routing on {}", names.join(", ")));
        } else {
            self.note(format!("routing on {} with {}", names.join(", "), protocols.join(" and ")));
        }
    }

    /// Sends the data plane what has changed.
    pub(super) fn publish(&mut self) {
        if let Some(time) = self.tables.held_until {
            if time > self.now || (self.config.kernel_import && !self.kernel.has_listed()) {
                return;
            }
            self.tables.held_until = None;
            self.tables.recheck.extend(self.kernel.exported());
        }
        if !self.downlink.is_waiting() || self.tables.progress.0 != self.downlink.applied() {
            self.tables.progress = (self.downlink.applied(), self.now);
        } else if self.now > self.tables.progress.1 + PATIENCE {
            (self.tables.wants_fresh, self.tables.progress.1) = (true, self.now);
        }

        self.downlink.flush();
        let fresh = std::mem::take(&mut self.tables.wants_fresh);
        let is_retry = self.tables.retry_ports.take_if(|time| *time <= self.now).is_some();
        if std::mem::take(&mut self.tables.setup_is_stale) || is_retry || fresh {
            self.downlink.set_setup(self.setup());
        }
        if fresh || !self.downlink.is_congested() {
            self.downlink.commit(self.rib.take_changes(fresh), fresh);
            self.downlink.flush();
        }
        self.busy |=
            !self.downlink.is_congested() && (self.rib.is_sweeping() || self.changes.is_busy());
    }

    fn setup(&self) -> Setup {
        Setup {
            ports: self.ports.iter().map(|port| port.describe()).collect(),
            addresses: self.ports.locals(true).collect(),
            broadcasts: self.ports.locals(false).collect(),
            shortcut: self.config.shortcut,
            mospf: self.config.run_mospf,
            rip: self.config.run_rip,
            // The same across restarts, so that flows keep their paths.
            flow_seed: self.started.subsec_nanos(),
            taps: self.taps.values().filter_map(|tap| tap.filter(&self.ports)).collect(),
        }
    }
}
