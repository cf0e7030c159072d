//! Child processes that do not outlive their owner.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// How long a process has between SIGTERM and SIGKILL.
pub(crate) const GRACE: Duration = Duration::from_secs(5);

/// A child that is stopped when this value is dropped, and killed if this process dies first.
#[derive(Debug)]
pub struct Process {
    child: Child,
    /// The kernel kills the child when the *thread* that started it ends. That thread waits for
    /// this to be dropped.
    _tether: mpsc::Sender<()>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Process> {
        let mut owned = std::mem::replace(command, Command::new(command.get_program()));
        // SAFETY: the closure makes one system call, and neither locks nor allocates.
        unsafe { owned.pre_exec(|| Ok(set_pdeathsig(Signal::SIGKILL)?)) };
        let (report, reported) = mpsc::channel();
        let (tether, dropped) = mpsc::channel();
        thread::Builder::new().stack_size(128 << 10).spawn(move || {
            let child = owned.spawn();
            let _ = report.send((owned, child));
            let _ = dropped.recv();
        })?;
        let child;
        (*command, child) = reported.recv()?;
        Ok(Process { child: child.map_err(|error| cannot_start(command, error))?, _tether: tether })
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// The child itself, for its pipes.
    pub fn child(&mut self) -> &mut Child {
        &mut self.child
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Sends a signal, unless the child has ended and its pid may be another's by now.
    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            let _ = kill(Pid::from_raw(self.pid().cast_signed()), signal);
        }
    }

    /// Waits for the child to end by itself; `None` if it is still running after `limit`.
    pub fn wait(&mut self, limit: Duration) -> Option<ExitStatus> {
        let started = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if started.elapsed() < limit => thread::sleep(Duration::from_millis(2)),
                status => return status.ok().flatten(),
            }
        }
    }

    /// Ends the child with SIGTERM or, if that is not enough, SIGKILL.
    pub fn stop(&mut self) -> Result<ExitStatus> {
        self.signal(Signal::SIGTERM);
        self.signal(Signal::SIGCONT);
        if self.wait(GRACE).is_none() {
            self.signal(Signal::SIGKILL);
        }
        self.child.wait().with_context(|| format!("cannot wait for process {}", self.pid()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}

/// Runs a command to its end and returns what it printed; if it fails, the error says what it said.
pub fn stdout_of(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| cannot_start(command, error))?;
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    let said = if stderr.trim().is_empty() { stdout.trim() } else { stderr.trim() };
    ensure!(output.status.success(), "`{}` failed ({}): {said}", line_of(command), output.status);
    Ok(stdout.into_owned())
}

fn line_of(command: &Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
}

pub(crate) fn cannot_start(command: &Command, error: io::Error) -> anyhow::Error {
    let program = command.get_program().display();
    match error.kind() {
        io::ErrorKind::NotFound => anyhow!("`{program}` is not installed, or not on the PATH"),
        _ => anyhow::Error::new(error).context(format!("cannot start `{program}`")),
    }
}
