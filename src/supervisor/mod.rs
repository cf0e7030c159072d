//! `hopline run`'s own process: it starts the two planes, and replaces one that dies or hangs.
//!
//! It holds everything that must outlive a plane (shared memory, the control socket and the
//! control plane's stores), and never looks at a packet.

mod child;
mod claim;
pub(crate) mod plane;
mod privileges;
mod signals;

use std::os::fd::AsFd;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hopline_controlplane::api::Launch;
use hopline_controlplane::{Store, check_ports, first_checkpoint};
use hopline_formats::config::Config;
use hopline_shm::Region;
use nix::sys::signal::Signal;

use self::child::Child;
use self::claim::Claim;
use self::plane::{Orders, Role};
use self::signals::Signals;

const TICK: Duration = Duration::from_secs(1);
/// A control plane is hung after this many ticks with no sign of life. Ticks are counted, not
/// timed, so that a machine that was suspended accuses nobody.
const SILENT_TICKS: u32 = 5;
/// After this many crashes in a row, the protocols start afresh; or, if the router has never
/// forwarded, it gives up.
const STRIKES: u32 = 3;

struct Supervisor {
    // The planes are dropped first, and so are gone before the claim is given up.
    control: Child,
    data: Child,
    claim: Claim,
    region: Region,
    stores: [Store; 2],
    config: Config,
    cpus: Vec<usize>,
    has_forwarded: bool,
}

/// Runs a router until a signal stops it.
pub(crate) fn run(config: Config, launch: Launch) -> Result<()> {
    privileges::check()?;
    privileges::raise_limits();
    let signals = Signals::take_over()?;
    let (claim, cpus) = Claim::take(&config.cpus)?;
    check_ports(&config.ports, hopline_kernel::links().context("cannot list the links")?.iter())?;
    crate::logging::start(config.log_format, config.log_level);
    hopline_kernel::purge().context("cannot remove an earlier router's routes from Linux")?;

    let mut supervisor = Supervisor {
        control: Child::new("control plane"),
        data: Child::new("data plane"),
        claim,
        region: Region::create(cpus.len())?,
        stores: [first_checkpoint(config.clone(), launch)?, Store::create()?],
        config,
        cpus,
        has_forwarded: false,
    };
    let result = supervisor.watch(&signals);
    // The control plane says goodbye through the data plane, so it stops first.
    supervisor.control.stop(plane::STOP);
    supervisor.data.stop(Signal::SIGKILL);
    hopline_kernel::purge().context("cannot remove the router's routes from Linux")?;
    result
}

impl Supervisor {
    fn watch(&mut self, signals: &Signals) -> Result<()> {
        let (mut heartbeat, mut silent_ticks, mut next_tick) = (0, 0, Instant::now() + TICK);
        loop {
            self.has_forwarded |= self.region.is_ready();
            for child in [&mut self.data, &mut self.control] {
                if let Some(status) = child.reap()? {
                    note_death(child, status, self.has_forwarded)?;
                }
            }
            if self.data.is_due() {
                self.start_data_plane()?;
            }
            if self.control.is_due() {
                self.start_control_plane()?;
                silent_ticks = 0;
            }

            if Instant::now() >= next_tick {
                next_tick = Instant::now() + TICK;
                let earlier = std::mem::replace(&mut heartbeat, self.region.heartbeat());
                silent_ticks = if heartbeat == earlier { silent_ticks + 1 } else { 0 };
                if silent_ticks == SILENT_TICKS && self.control.is_running() {
                    tracing::error!("the control plane has hung; replacing it");
                    self.control.condemn();
                }
            }
            let restarts = [&self.data, &self.control].into_iter().filter_map(Child::due);
            if let Some(signal) = signals.wait_for_stop(restarts.fold(next_tick, Instant::min))? {
                tracing::info!("stopping on {signal}");
                return Ok(());
            }
        }
    }

    fn orders(&self, role: Role) -> Orders {
        self.region.stamp();
        Orders::new(role, &self.region, self.cpus.clone(), &self.config)
    }

    fn start_data_plane(&mut self) -> Result<()> {
        self.data.start(&self.orders(Role::Data))
    }

    fn start_control_plane(&mut self) -> Result<()> {
        let [checkpoint, journal] = self.stores.each_ref().map(Store::as_fd);
        let role = Role::Control {
            descriptors: plane::numbers([
                self.claim.listener(),
                checkpoint,
                journal,
                self.claim.lock(),
            ]),
            restarts: self.control.starts(),
            starting: !self.has_forwarded,
            forget_protocols: self.control.strikes() >= STRIKES,
        };
        self.control.start(&self.orders(role))
    }
}

fn note_death(child: &Child, status: ExitStatus, has_forwarded: bool) -> Result<()> {
    if !has_forwarded {
        // A plane that fails, unlike one that crashes, has logged why.
        ensure!(status.code() != Some(1), "the router did not start");
        ensure!(
            child.strikes() < STRIKES,
            "the {} keeps crashing as it starts ({status})",
            child.name()
        );
    }
    tracing::warn!("the {} ended ({status}); starting another", child.name());
    Ok(())
}
