//! Puts a new configuration in force: all of it, or none.

use std::net::SocketAddr;

use anyhow::{Result, anyhow, ensure};
use hopline_formats::config::Config;
use hopline_kernel::Monitor;
use hopline_protocols::Source;

use super::{Pending, Router};
use crate::metrics::Endpoint;
use crate::ports::check_ports;
use crate::statics::Job;

impl Router {
    /// Returns what remains to be done to the static routes.
    pub(super) fn reload(&mut self, new: Config) -> Result<Job> {
        let old = self.config.clone();
        ensure!(
            new.cpus == old.cpus,
            "the workers' CPUs cannot change while the router runs; restart it"
        );
        ensure!(
            new.log_format == old.log_format,
            "the log format cannot change while the router runs; restart it"
        );
        // A port that has vanished for the moment may stay in the file.
        let added =
            new.ports.iter().filter(|port| old.ports.iter().all(|known| known.name != port.name));
        check_ports(&added.cloned().collect::<Vec<_>>(), self.ports.links())?;
        let monitor = (new.kernel_import != old.kernel_import)
            .then(|| Monitor::open(new.kernel_import))
            .transpose()?;

        self.rib.set_limit(new.limits.routes as usize);
        let job = self.move_endpoint(old.metrics, new.metrics).and_then(|()| {
            self.changes
                .statics
                .accept_file(&new.routes, &self.rib)
                .map_err(|reason| anyhow!(reason))
        });
        if job.is_err() {
            self.rib.set_limit(old.limits.routes as usize);
            self.move_endpoint(new.metrics, old.metrics)?;
            return job;
        }

        self.config = new;
        if let Some(monitor) = monitor {
            (self.monitor, self.monitor_has_more, self.busy) = (monitor, true, true);
            self.rib.withdraw_all(|offer| offer.key.source == Source::Kernel);
        }
        if self.config.kernel_export != old.kernel_export {
            self.recheck_exports();
        }
        (self.set_log_level)(self.config.log_level);
        self.slow_path.set_limits(&self.config.limits);
        self.routing.reconfigure(self.now, &self.config);
        self.refresh_ports();
        self.note("reloaded the configuration".to_owned());
        job
    }

    fn move_endpoint(&mut self, from: Option<SocketAddr>, to: Option<SocketAddr>) -> Result<()> {
        if from != to {
            // The old listener may hold the port that the new one needs.
            self.endpoint = None;
            self.pending.retain(|(_, pending)| !matches!(pending, Pending::Metrics(_)));
            self.endpoint = to.map(Endpoint::open).transpose()?;
        }
        Ok(())
    }
}
