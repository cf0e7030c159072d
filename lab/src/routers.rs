//! The routers of a network that lasts no longer than this process.

use std::collections::BTreeMap;

use anyhow::Result;
use nix::sys::signal::Signal;
use tempfile::TempDir;

use crate::{Launch, Network, Process, interrupt, wait_for_routes};

/// Each is stopped when this value is dropped. Nodes go by index.
#[derive(Debug)]
pub struct Routers<'a> {
    network: &'a Network,
    launch: Launch,
    running: BTreeMap<usize, Process>,
    logs: TempDir,
}

impl<'a> Routers<'a> {
    /// Starts every router, without waiting for any.
    pub fn spawn(network: &'a Network, launch: Launch) -> Result<Routers<'a>> {
        let logs = tempfile::tempdir()?;
        let mut routers = Routers { network, launch, running: BTreeMap::new(), logs };
        network.topology().wired_routers().try_for_each(|node| routers.restart(node))?;
        Ok(routers)
    }

    /// Stops a node's router, if it runs, and starts it again without waiting for it.
    pub fn restart(&mut self, node: usize) -> Result<()> {
        interrupt::check()?;
        self.running.remove(&node);
        let mut command = self.launch.command(self.network, node, self.logs.path())?;
        self.running.insert(node, Process::spawn(&mut command)?);
        Ok(())
    }

    /// Waits until the routers have converged; an error if one of them ends.
    pub fn wait_for_routes(&mut self) -> Result<()> {
        let (network, launch) = (self.network, self.launch.clone());
        wait_for_routes(network, &launch, || self.check())
    }

    /// Fails, quoting its log, if a router has ended by itself.
    pub fn check(&mut self) -> Result<()> {
        match self.running.iter_mut().find_map(|(node, p)| (!p.is_running()).then_some(*node)) {
            Some(node) => Err(Launch::failure(self.network.topology(), node, self.logs.path())),
            None => Ok(()),
        }
    }
}

impl Drop for Routers<'_> {
    /// Tells them all at once, so that they end side by side.
    fn drop(&mut self) {
        self.running.values_mut().for_each(|process| process.signal(Signal::SIGTERM));
    }
}
