//! BIRD and FRR inside a namespace, with their files in a scratch folder. Each is stopped when
//! dropped, and prints its log if the test is failing.

use std::fs::{self, File};
use std::os::unix::fs::chown;
use std::path::Path;
use std::process::Stdio;

use hopline_lab::{Namespace, Process, stdout_of};
use nix::unistd::User;
use tempfile::TempDir;

use crate::router::print_if_failing;
use crate::wait_until;

/// Needs `require_root!("bird")`.
pub struct Bird(hopline_lab::Bird);

impl Bird {
    /// Starts BIRD with this configuration and waits until it answers.
    #[track_caller]
    pub fn start(namespace: &Namespace, config: &str) -> Bird {
        let mut bird = Bird(hopline_lab::Bird::spawn(namespace, config).unwrap());
        wait_until("BIRD answers", || {
            assert!(bird.0.process().is_running(), "BIRD ended");
            bird.0.control("show status").is_ok()
        });
        bird
    }

    /// The output of a `birdc` command, such as `show route`.
    #[track_caller]
    pub fn birdc(&self, line: &str) -> String {
        self.0.control(line).unwrap()
    }
}

impl Drop for Bird {
    fn drop(&mut self) {
        print_if_failing("BIRD", || self.0.log());
    }
}

const FRR_PROGRAMS: &str = "/usr/lib/frr";

/// Needs `require_root!("vtysh")`.
pub struct Frr {
    daemons: Vec<Process>,
    namespace: Namespace,
    folder: TempDir,
}

impl Frr {
    /// Starts zebra and the daemons named, such as `ripd`, and applies a configuration in the
    /// form of `frr.conf`.
    #[track_caller]
    pub fn start(namespace: &Namespace, daemons: &[&str], config: &str) -> Frr {
        let folder = tempfile::tempdir().unwrap();
        let user = User::from_name("frr").unwrap().expect("FRR's package adds the user frr");
        chown(folder.path(), Some(user.uid.into()), Some(user.gid.into())).unwrap();
        fs::write(folder.path().join("vtysh.conf"), "").unwrap();
        fs::write(folder.path().join("frr.conf"), format!("{config}\n")).unwrap();
        let mut frr = Frr { daemons: Vec::new(), namespace: namespace.clone(), folder };
        // From FRR 9 on, some daemons take their configuration from mgmtd.
        let mgmtd = Path::new(FRR_PROGRAMS).join("mgmtd").exists().then_some("mgmtd");
        for daemon in mgmtd.iter().chain(&["zebra"]).chain(daemons) {
            frr.start_daemon(daemon);
        }
        frr.run_vtysh(&["-f", "frr.conf"]);
        frr
    }

    /// The output of vtysh commands, one on each line.
    #[track_caller]
    pub fn vtysh(&self, lines: &str) -> String {
        self.run_vtysh(&["-c", lines])
    }

    #[track_caller]
    fn run_vtysh(&self, arguments: &[&str]) -> String {
        let folder = self.folder.path();
        let mut vtysh = self.namespace.command("vtysh");
        vtysh.arg("--vty_socket").arg(folder).arg("--config_dir").arg(folder);
        stdout_of(vtysh.args(arguments).current_dir(folder)).unwrap()
    }

    #[track_caller]
    fn start_daemon(&mut self, name: &str) {
        let folder = self.folder.path();
        let log = File::options().create(true).append(true).open(folder.join("log")).unwrap();
        let mut command = self.namespace.command(Path::new(FRR_PROGRAMS).join(name));
        command.args(["--log", "stdout", "-P", "0", "-f", "/dev/null", "--vty_socket"]).arg(folder);
        command.arg("-i").arg(folder.join(format!("{name}.pid")));
        command.arg("-z").arg(folder.join("zserv.api"));
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        let mut process = Process::spawn(&mut command).unwrap();
        wait_until(&format!("{name} listens"), || {
            assert!(process.is_running(), "{name} ended");
            folder.join(format!("{name}.vty")).exists()
        });
        self.daemons.insert(0, process);
    }
}

impl Drop for Frr {
    fn drop(&mut self) {
        let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        print_if_failing("FRR", log);
    }
}
