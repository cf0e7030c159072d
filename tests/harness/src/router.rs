//! A running `hopline run`.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use hopline_lab::{Namespace, Process, stdout_of};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

use crate::{PATIENCE, hopline_path, wait_until};

/// Stopped when dropped. If the test is failing then, the router's log is printed.
pub struct Router {
    process: Process,
    namespace: Namespace,
    log: PathBuf,
    folder: TempDir,
}

impl Router {
    /// Runs `hopline run ARGUMENTS...` and waits until its ports are open.
    #[track_caller]
    pub fn start(namespace: &Namespace, arguments: &[&str]) -> Router {
        Router::spawn(namespace, None, arguments).ready()
    }

    /// The same, with a configuration file of this text.
    #[track_caller]
    pub fn start_with_config(namespace: &Namespace, config: &str, arguments: &[&str]) -> Router {
        Router::spawn(namespace, Some(config), arguments).ready()
    }

    /// Runs `hopline run` without waiting for it.
    pub fn spawn(namespace: &Namespace, config: Option<&str>, arguments: &[&str]) -> Router {
        let folder = tempfile::tempdir().unwrap();
        let log = folder.path().join("log");
        let file = File::create(&log).unwrap();
        let mut command = namespace.command(hopline_path());
        command.arg("run").args(arguments);
        command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file);
        if let Some(config) = config {
            let path = log.with_extension("toml");
            fs::write(&path, config).unwrap();
            command.arg("--config").arg(path);
        }
        Router::adopt(&mut command, namespace, log, folder)
    }

    pub(crate) fn adopt(
        command: &mut Command,
        namespace: &Namespace,
        log: PathBuf,
        folder: TempDir,
    ) -> Router {
        let process = Process::spawn(command).unwrap();
        Router { process, namespace: namespace.clone(), log, folder }
    }

    /// Waits until `show status` succeeds.
    #[track_caller]
    pub fn ready(mut self) -> Router {
        wait_until("the router answers", || {
            assert!(self.is_running(), "the router of {} ended", self.namespace.name());
            self.try_show("status").is_some()
        });
        self
    }

    pub fn namespace(&self) -> &Namespace {
        &self.namespace
    }

    /// A scratch folder that lasts as long as this value.
    pub fn folder(&self) -> &std::path::Path {
        self.folder.path()
    }

    /// The configuration file, to rewrite before `reload`. It exists if the router was given one.
    pub fn config_path(&self) -> PathBuf {
        self.log.with_extension("toml")
    }

    /// `hopline` with these arguments, split at white space, to be run beside the router.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.namespace.command(hopline_path());
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs such a command, which must succeed, and returns its output.
    #[track_caller]
    pub fn cli(&self, arguments: &str) -> String {
        stdout_of(&mut self.command(arguments)).unwrap()
    }

    /// The JSON of `hopline show WHAT`.
    #[track_caller]
    pub fn show(&self, what: &str) -> Value {
        serde_json::from_str(&self.cli(&format!("show {what} --json"))).unwrap()
    }

    /// The same, or `None` while the router does not answer.
    pub fn try_show(&self, what: &str) -> Option<Value> {
        let output = stdout_of(&mut self.command(&format!("show {what} --json"))).ok()?;
        Some(serde_json::from_str(&output).unwrap())
    }

    /// The entry of `show routes` for exactly this prefix.
    #[track_caller]
    pub fn route(&self, prefix: &str) -> Option<Value> {
        let routes = self.show("routes");
        routes.as_array().unwrap().iter().find(|route| route["prefix"] == prefix).cloned()
    }

    /// The gateways of the route for this prefix; none if there is no such route.
    #[track_caller]
    pub fn gateways(&self, prefix: &str) -> Vec<String> {
        let route = self.route(prefix).unwrap_or_default();
        let hops = route["next_hops"].as_array().into_iter().flatten();
        hops.filter_map(|hop| Some(hop["via"].as_str()?.to_owned())).collect()
    }

    /// A number of `show counters`, such as `counter("forwarded", "af_xdp")`; 0 if not listed.
    #[track_caller]
    pub fn counter(&self, group: &str, name: &str) -> u64 {
        self.show("counters")[group][name].as_u64().unwrap_or(0)
    }

    /// The pid of `hopline run` itself.
    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    /// The pid of the `"dataplane"` or the `"controlplane"`.
    #[track_caller]
    pub fn pid_of(&self, plane: &str) -> u32 {
        self.show("status")[plane]["pid"].as_u64().expect("a pid").try_into().unwrap()
    }

    /// Signals `hopline run` itself.
    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    /// Signals the `"dataplane"` or the `"controlplane"`, and returns its pid.
    #[track_caller]
    pub fn signal_plane(&self, plane: &str, signal: Signal) -> u32 {
        let pid = self.pid_of(plane);
        assert!(self.namespace.pids().contains(&pid), "process {pid} is not this router's");
        kill(Pid::from_raw(pid.cast_signed()), signal).unwrap();
        pid
    }

    pub fn is_running(&mut self) -> bool {
        self.process.is_running()
    }

    /// Waits for the router to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        self.process.wait(PATIENCE).expect("the router is still running")
    }

    /// Ends the router with SIGTERM.
    pub fn stop(&mut self) -> ExitStatus {
        self.process.stop().unwrap()
    }

    /// All that it has written so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        print_if_failing(&format!("hopline on {}", self.namespace.name()), || self.log());
    }
}

/// Prints the end of a log if the test is unwinding.
pub(crate) fn print_if_failing(whose: &str, log: impl FnOnce() -> String) {
    if std::thread::panicking() {
        let log = log();
        let lines: Vec<_> = log.lines().collect();
        eprintln!("--- {whose} ---\n{}", lines[lines.len().saturating_sub(40)..].join("\n"));
    }
}
