//! The routers under test, and how each is started in a namespace.

use std::io::{BufWriter, Read, Seek, Write};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail};
use hopline_lab::{Namespace, Process, stdout_of};
use hopline_traffic::{FibForwarder, Interface};
use hopline_wire::Mac;
use ipnet::Ipv4Net;
use nix::sys::signal::Signal;
use tempfile::{NamedTempFile, TempDir};

use super::cpus::Cpus;

pub(super) const PORTS: [&str; 2] = ["west", "east"];
const TESTPMD: &str = "dpdk-testpmd";
const START_PATIENCE: Duration = Duration::from_secs(30);

pub(super) type Route = (Ipv4Net, Ipv4Addr);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    Linux,
    /// Linux with receive packet steering, which moves forwarding off the sender's CPU.
    LinuxRps,
    XdpFibLookup,
    /// DPDK's test forwarder on its af_xdp driver. It swaps ports and MACs, and does not route.
    Testpmd,
    Hopline,
    HoplineShortcut,
}

/// Where one router is to run, and what it needs to know.
pub(super) struct Site<'a> {
    pub(super) namespace: &'a Namespace,
    pub(super) routes: &'a [Route],
    /// The stations across its two ports.
    pub(super) neighbours: [Mac; 2],
    pub(super) cpus: Cpus,
    /// The CPUs of hopline's workers; empty leaves the choice to hopline.
    pub(super) workers: &'a [usize],
    pub(super) hopline: &'a Path,
}

/// A started router. Dropping it stops it.
pub(super) enum Running {
    Linux,
    Xdp { _forwarder: FibForwarder },
    Testpmd { process: Process, _files: TempDir },
    Hopline { _process: Process },
}

impl Subject {
    pub(super) const ALL: [Self; 6] = [
        Self::Linux,
        Self::LinuxRps,
        Self::XdpFibLookup,
        Self::Testpmd,
        Self::Hopline,
        Self::HoplineShortcut,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Linux => "linux",
            Self::LinuxRps => "linux-rps",
            Self::XdpFibLookup => "xdp-fib-lookup",
            Self::Testpmd => "testpmd",
            Self::Hopline => "hopline",
            Self::HoplineShortcut => "hopline-shortcut",
        }
    }

    pub(super) fn routes(self) -> bool {
        self != Self::Testpmd
    }

    /// Whether its own path carries TCP from hosts that leave their checksums to the interface.
    pub(super) fn copes_with_offloads(self) -> bool {
        matches!(self, Self::Linux | Self::LinuxRps | Self::Hopline)
    }

    /// Why this machine cannot run it, if so.
    pub(super) fn obstacle(self) -> Option<&'static str> {
        let path = env::var_os("PATH").unwrap_or_default();
        let absent = || !env::split_paths(&path).any(|folder| folder.join(TESTPMD).is_file());
        (self == Self::Testpmd && absent())
            .then_some("dpdk-testpmd is not installed (Debian: dpdk-dev, librte-net-af-xdp23)")
    }

    pub(super) fn start(self, site: &Site) -> Result<Running> {
        match self {
            Self::Linux => start_linux(site).map(|()| Running::Linux),
            Self::LinuxRps => {
                start_linux(site)?;
                steer_packets(site).map(|()| Running::Linux)
            }
            Self::XdpFibLookup => {
                start_linux(site)?;
                let [west, east] = PORTS.map(|name| Interface::find(site.namespace, name));
                Ok(Running::Xdp { _forwarder: FibForwarder::attach(&[&west?, &east?])? })
            }
            Self::Testpmd => start_testpmd(site),
            Self::Hopline => start_hopline(site, &[]),
            Self::HoplineShortcut => start_hopline(site, &["--shortcut"]),
        }
    }
}

impl Running {
    /// testpmd polls without rest, so it is held still while the others are measured.
    pub(super) fn set_awake(&mut self, awake: bool) {
        if let Self::Testpmd { process, .. } = self {
            process.signal(if awake { Signal::SIGCONT } else { Signal::SIGSTOP });
        }
    }
}

fn start_linux(site: &Site) -> Result<()> {
    site.namespace.sysctl("net.ipv4.ip_forward", "1")?;
    // Without GRO, a veth cannot receive what the hosts' XDP programs send.
    for port in PORTS {
        site.namespace.exec(&format!("ethtool -K {port} gro on"))?;
    }
    let lines = site.routes.iter().map(|(prefix, via)| format!("route add {prefix} via {via}"));
    site.namespace.ip_batch(lines)
}

fn steer_packets(site: &Site) -> Result<()> {
    let cpu = site.cpus.router;
    let mask = format!("{:x}{}", 1_u32 << (cpu % 32), ",0".repeat(cpu / 32));
    let script =
        r#"for queue in /sys/class/net/*st/queues/rx-*; do echo "$0" >"$queue/rps_cpus"; done"#;
    stdout_of(site.namespace.command("sh").args(["-ec", script, &mask])).map(drop)
}

fn start_testpmd(site: &Site) -> Result<Running> {
    let files = tempfile::tempdir()?;
    let mut command = site.namespace.command(TESTPMD);
    command.env("RUNTIME_DIRECTORY", files.path());
    command.args(["--no-pci", "--no-huge", "--no-shconf", "--no-telemetry", "-m", "256"]);
    command.arg(format!("--lcores=0@{},1@{}", site.cpus.sender, site.cpus.router));
    for (number, port) in PORTS.iter().enumerate() {
        // On veth it is a little faster without the kernel's busy polling.
        command.arg(format!("--vdev=net_af_xdp{number},iface={port},busy_budget=0"));
    }
    command.args(["--", "--forward-mode=mac", "--total-num-mbufs=16384", "--no-mlockall"]);
    for (number, mac) in site.neighbours.iter().enumerate() {
        command.arg(format!("--eth-peer={number},{mac}"));
    }
    // It runs until its input ends.
    command.stdin(Stdio::piped());
    let attached = || {
        let has_program = |port| site.namespace.ip(&format!("link show {port}"));
        PORTS.iter().all(|port| has_program(port).is_ok_and(|link| link.contains("prog/xdp")))
    };
    Ok(Running::Testpmd { process: spawn_until(&mut command, attached)?, _files: files })
}

fn start_hopline(site: &Site, flags: &[&str]) -> Result<Running> {
    let hopline = || site.namespace.command(site.hopline);
    let mut run = hopline();
    run.args(["run", "--protocols", "none"]).args(flags);
    if !site.workers.is_empty() {
        let cpus: Vec<_> = site.workers.iter().map(usize::to_string).collect();
        run.args(["--cpus", &cpus.join(",")]);
    }
    let process = spawn_until(&mut run, || stdout_of(hopline().args(["show", "status"])).is_ok())?;

    if !site.routes.is_empty() {
        let file = NamedTempFile::new()?;
        let mut out = BufWriter::new(&file);
        for (prefix, via) in site.routes {
            writeln!(out, "{prefix} via {via}")?;
        }
        out.flush()?;
        stdout_of(hopline().args(["route", "load"]).arg(file.path()))?;
    }
    Ok(Running::Hopline { _process: process })
}

/// Starts a daemon and waits until it is `ready`. If it never is, the error has its output.
fn spawn_until(command: &mut Command, ready: impl Fn() -> bool) -> Result<Process> {
    let mut log = tempfile::tempfile()?;
    let mut process = Process::spawn(command.stdout(log.try_clone()?).stderr(log.try_clone()?))?;
    let started = Instant::now();
    while !ready() {
        if !process.is_running() || started.elapsed() > START_PATIENCE {
            process.stop()?;
            let mut said = String::new();
            log.rewind()?;
            log.read_to_string(&mut said).context("cannot read its output")?;
            bail!("{} did not start: {}", command.get_program().display(), said.trim());
        }
        thread::sleep(Duration::from_millis(20));
    }
    Ok(process)
}
