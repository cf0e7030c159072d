//! The two CPUs that a measurement runs on, and how busy they are.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::{Pid, SysconfVar, sysconf};

#[derive(Clone, Copy, Debug)]
pub(super) struct Cpus {
    pub(super) sender: usize,
    pub(super) router: usize,
}

impl Cpus {
    /// The first two that this process may use; `taskset` chooses others.
    pub(super) fn choose() -> Result<Self> {
        let allowed = sched_getaffinity(Pid::from_raw(0))?;
        let mut cpus = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
        match (cpus.next(), cpus.next()) {
            (Some(sender), Some(router)) => Ok(Self { sender, router }),
            _ => bail!("this benchmark needs two CPUs, one for the sender and one for the router"),
        }
    }

    /// How long the two have idled since boot, together.
    ///
    /// Linux measures idle time exactly but only samples the rest, so busy time is taken from this.
    pub(super) fn idle(self) -> Result<Duration> {
        let stat = fs::read_to_string("/proc/stat").context("cannot read /proc/stat")?;
        let ticks = idle_ticks(&stat, self.sender).zip(idle_ticks(&stat, self.router));
        let (sender, router) = ticks.context("/proc/stat does not list the CPUs in use")?;
        let per_second = sysconf(SysconfVar::CLK_TCK)?.context("the clock has no tick")?;
        Ok(Duration::from_secs(sender + router) / per_second as u32)
    }
}

fn idle_ticks(stat: &str, cpu: usize) -> Option<u64> {
    let line = stat.lines().find_map(|line| line.strip_prefix(&format!("cpu{cpu} ")))?;
    // user, nice, system, *idle, iowait*, ...
    line.split_whitespace().skip(3).take(2).map(|ticks| ticks.parse::<u64>().ok()).sum()
}

#[cfg(test)]
mod tests {
    #[test]
    fn idle_time_includes_waiting_for_disks() {
        let stat = "cpu  9 9 9 9 9\ncpu1 1 2 3 400 50 6\ncpu10 7 7 7 7 7\n";
        assert_eq!(super::idle_ticks(stat, 1), Some(450));
        assert_eq!(super::idle_ticks(stat, 2), None);
    }
}
