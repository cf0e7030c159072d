//! A `hopline capture` or `hopline trace` in the background.

use std::fs::{self, File};
use std::path::PathBuf;

use hopline_harness::{PATIENCE, Process, Router, wait_until};
use tempfile::TempDir;

pub(crate) struct Watcher {
    pub(crate) process: Process,
    folder: TempDir,
}

impl Watcher {
    /// Returns once the tap is on.
    #[track_caller]
    pub(crate) fn start(router: &Router, arguments: &str) -> Watcher {
        let folder = tempfile::tempdir().unwrap();
        let [out, log] = ["out", "log"].map(|name| File::create(folder.path().join(name)).unwrap());
        let process =
            Process::spawn(router.command(arguments).current_dir(&folder).stdout(out).stderr(log))
                .unwrap();
        let watcher = Watcher { process, folder };
        wait_until("the tap is on", || watcher.read("log").ends_with('\n'));
        watcher
    }

    /// Waits for it to end well.
    #[track_caller]
    pub(crate) fn finish(&mut self) {
        let status = self.process.wait(PATIENCE).expect("it is still waiting for frames");
        assert!(status.success(), "{}", self.read("log"));
    }

    /// `out` is its stdout, and `log` its stderr.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}
