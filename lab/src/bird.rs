//! The BIRD routing daemon, as a neighbour in tests and a peer in benchmarks.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use anyhow::Result;
use tempfile::TempDir;

use crate::{Namespace, Process, stdout_of};

/// BIRD 2, running in a namespace until it is dropped.
#[derive(Debug)]
pub struct Bird {
    process: Process,
    folder: TempDir,
}

impl Bird {
    /// Starts BIRD with this configuration, without waiting for it.
    pub fn spawn(namespace: &Namespace, config: &str) -> Result<Bird> {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join("bird.conf"), format!("log stderr all;\n{config}\n"))?;
        let log = File::create(folder.path().join("log"))?;
        let mut command = namespace.command("bird");
        command.args(["-f", "-c", "bird.conf", "-s", "bird.ctl"]).current_dir(folder.path());
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        Ok(Bird { process: Process::spawn(&mut command)?, folder })
    }

    /// Runs a `birdc` command, such as `show route`.
    pub fn control(&self, line: &str) -> Result<String> {
        stdout_of(
            Command::new("birdc").arg("-s").arg(self.folder.path().join("bird.ctl")).arg(line),
        )
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }
}
