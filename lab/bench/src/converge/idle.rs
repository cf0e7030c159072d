//! What a three-port router costs while nothing happens.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::Result;
use hopline_lab::{Namespace, Topology, stdout_of};
use nix::time::ClockId;
use nix::unistd::Pid;

use super::subject::{Setup, Timers};
use super::{Sample, pause};

pub(super) const CPU: &str = "idle-cpu";
/// The proportional set size of all the router's processes.
pub(super) const MEMORY: &str = "idle-memory";

const STAR: &str = "routers = ['r1']
    hosts = ['h1', 'h2', 'h3']
    link = [{ nodes = ['r1', 'h1'] }, { nodes = ['r1', 'h2'] }, { nodes = ['r1', 'h3'] }]";
const WARM_UP: Duration = Duration::from_secs(5);
/// Three hellos on each port.
const WINDOW: Duration = Duration::from_secs(15);

pub(super) fn cost(setup: Setup, _round: usize) -> Result<Vec<Sample>> {
    // A copy of the binary shares no page with the other trials' routers, which would flatter it.
    let folder = tempfile::tempdir()?;
    let copy = folder.path().join("hopline");
    stdout_of(Command::new("cp").arg(setup.hopline).arg(&copy))?;
    let setup = Setup { hopline: &copy, ..setup };

    let network = setup.build(&Topology::parse(STAR)?, Timers::Standard)?;
    let mut daemons = setup.start(&network)?;
    let router = network.node("r1")?;
    pause(WARM_UP)?;
    let (before, started) = (cpu_time(router)?, Instant::now());
    pause(WINDOW)?;
    daemons.check()?;
    let share = cpu_time(router)?.saturating_sub(before).div_duration_f64(started.elapsed());
    Ok(vec![(CPU, share * 100.0), (MEMORY, router.memory_mib()?)])
}

fn cpu_time(namespace: &Namespace) -> Result<Duration> {
    let of = |pid: u32| ClockId::pid_cpu_clock_id(Pid::from_raw(pid.cast_signed()))?.now();
    namespace.pids().into_iter().map(|pid| Ok(Duration::from(of(pid)?))).sum()
}
