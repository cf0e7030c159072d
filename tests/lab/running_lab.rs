//! Drives `hopline lab` as a user does, under a name that no other test has.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use hopline_harness::*;
use tempfile::NamedTempFile;

/// Taken down when dropped.
pub(crate) struct RunningLab {
    name: String,
}

impl RunningLab {
    /// A name, with nothing up under it yet.
    pub(crate) fn unbuilt() -> RunningLab {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let serial = MADE.fetch_add(1, Ordering::Relaxed);
        RunningLab { name: format!("test-{}-{serial}", std::process::id()) }
    }

    #[track_caller]
    pub(crate) fn up(topology: impl AsRef<Path>, flags: &[&str]) -> RunningLab {
        let lab = RunningLab::unbuilt();
        stdout_of(lab.command("up").arg(topology.as_ref()).args(flags)).unwrap();
        lab
    }

    /// `hopline lab` with these arguments, split at white space.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = hopline();
        command.args(["lab", "--name", &self.name]).args(arguments.split_whitespace());
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> String {
        stdout_of(&mut self.command(arguments)).unwrap()
    }

    /// What a command that must fail says.
    #[track_caller]
    pub(crate) fn refusal(&self, arguments: &str) -> String {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "lab {arguments}");
        String::from_utf8(output.stderr).unwrap()
    }

    #[track_caller]
    pub(crate) fn traceroute(&self, from: &str, to: &str) -> Vec<String> {
        let output = self.run(&format!("exec {from} traceroute -n -q 1 -N 4 -w 1 -m 8 {to}"));
        output.lines().skip(1).map(|hop| hop.split_whitespace().nth(1).unwrap().into()).collect()
    }

    /// The lab's namespaces and its folder, as far as they exist.
    pub(crate) fn traces(&self) -> Vec<String> {
        let entries =
            ["/run/netns", "/run/hopline-lab"].into_iter().flat_map(fs::read_dir).flatten();
        let names = entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
        names.filter(|entry| entry.split('.').any(|part| part == self.name)).collect()
    }

    /// The processes in the lab's namespaces.
    pub(crate) fn pids(&self) -> Vec<String> {
        let pids_in = |name| stdout_of(Command::new("ip").args(["netns", "pids"]).arg(name)).ok();
        let lists: Vec<_> = self.traces().into_iter().filter_map(pids_in).collect();
        lists.iter().flat_map(|list| list.lines()).map(Into::into).collect()
    }
}

impl Drop for RunningLab {
    fn drop(&mut self) {
        let _ = self.command("down").output();
    }
}

/// Whether a process exists and is no zombie.
pub(crate) fn is_alive(pid: &str) -> bool {
    fs::metadata(format!("/proc/{pid}/ns/net")).is_ok()
}

pub(crate) fn file_with(text: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}
