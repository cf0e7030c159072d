//! The real ping, traceroute and iperf3, with their results parsed.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::process::Stdio;

use hopline_lab::{Namespace, Process, stdout_of};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::{PATIENCE, wait_for, wait_until};

/// Sends one echo request. Returns the reply's TTL, or `None` if none came in two seconds.
pub fn ping(from: &Namespace, to: impl Display) -> Option<u8> {
    let output = ping_with(from, to, "-c 1 -W 2");
    output.split_once(" ttl=")?.1.split_whitespace().next()?.parse().ok()
}

/// Pings until a reply comes, and returns its TTL.
#[track_caller]
pub fn wait_for_ping(from: &Namespace, to: impl Display) -> u8 {
    wait_for(&format!("{} reaches {to}", from.name()), || ping(from, &to))
}

/// All that `ping -n OPTIONS ADDRESS` prints, whether or not it succeeds. Give it a `-c`.
pub fn ping_with(from: &Namespace, to: impl Display, options: &str) -> String {
    let mut ping = from.command("ping");
    ping.arg("-n").args(options.split_whitespace()).arg(to.to_string()).env("LC_ALL", "C");
    let output = ping.output().expect("ping is installed");
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

/// The address of each hop, or `*`, for at most 16 hops.
#[track_caller]
pub fn traceroute(from: &Namespace, to: impl Display) -> Vec<String> {
    let output = from.exec(&format!("traceroute -n -q 1 -N 4 -w 1 -m 16 {to}")).unwrap();
    output.lines().skip(1).filter_map(|hop| Some(hop.split_whitespace().nth(1)?.into())).collect()
}

/// Runs iperf3 to a server in `to`, which holds `address`, and returns the Mbit/s received.
/// Give it a length, such as `-t 2`.
#[track_caller]
pub fn iperf3(from: &Namespace, to: &Namespace, address: impl Display, options: &str) -> f64 {
    let mut server = to.command("iperf3");
    let _server = Process::spawn(server.args(["-s", "-1"]).stdout(Stdio::null())).unwrap();
    wait_until("iperf3 listens", || to.exec("ss -Hltn sport = 5201").unwrap().contains("5201"));
    let mut client = from.command("timeout");
    client.args(["--foreground", "60", "iperf3", "-J", "-c", &address.to_string()]);
    let report = stdout_of(client.args(options.split_whitespace())).unwrap();
    let report: Value = serde_json::from_str(&report).unwrap();
    let rate = report["end"]["sum_received"]["bits_per_second"].as_f64();
    rate.unwrap_or_else(|| panic!("iperf3 failed: {}", report["error"])) / 1e6
}

/// A hundred pings a second in the background, for at most two minutes, to count what an event
/// loses.
pub struct PingStream {
    process: Process,
    output: tempfile::NamedTempFile,
}

impl PingStream {
    /// Returns once the first reply has come.
    #[track_caller]
    pub fn start(from: &Namespace, to: impl Display) -> PingStream {
        let output = tempfile::NamedTempFile::new().unwrap();
        let mut ping = from.command("ping");
        ping.args(["-n", "-i", "0.01", "-c", "12000", &to.to_string()]).env("LC_ALL", "C");
        let process = Process::spawn(ping.stdout(output.reopen().unwrap())).unwrap();
        let stream = PingStream { process, output };
        wait_until("the first reply comes", || !stream.answered().is_empty());
        stream
    }

    /// Waits for twenty more replies, then returns how many requests between the first reply and
    /// the last had none.
    #[track_caller]
    pub fn lost(mut self) -> usize {
        let before = self.answered().len();
        wait_until("replies go on", || self.answered().len() >= before + 20);
        self.process.signal(Signal::SIGINT);
        self.process.wait(PATIENCE);
        let answered = self.answered();
        answered.last().unwrap() - answered.first().unwrap() + 1 - answered.len()
    }

    fn answered(&self) -> BTreeSet<usize> {
        let output = std::fs::read_to_string(self.output.path()).unwrap();
        let replies = output.lines().filter_map(|line| line.split_once(" ttl="));
        replies.filter_map(|(before, _)| before.rsplit_once('=')?.1.parse().ok()).collect()
    }
}
