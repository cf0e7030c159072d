//! What a test needs from the machine, and what happens when it is missing.

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Returns from the test unless it runs as root and the programs named, if any, are installed.
/// In CI that is a failure; elsewhere the test says that it was skipped.
#[macro_export]
macro_rules! require_root {
    ($($tool:expr),*) => {
        if !($crate::has_root() && $crate::has_tools(&[$($tool),*])) {
            return;
        }
    };
}

/// Whether this is root. If not, it fails in CI and reports a skip elsewhere.
pub fn has_root() -> bool {
    nix::unistd::geteuid().is_root() || lacks("root")
}

/// Whether each of these programs, by name or path, is installed. If not, it fails in CI and
/// reports a skip elsewhere.
pub fn has_tools(tools: &[&str]) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    tools.iter().all(|tool| env::split_paths(&path).any(|f| f.join(tool).exists()) || lacks(tool))
}

fn lacks(what: &str) -> bool {
    let in_ci = env::var("CI").is_ok_and(|value| !["", "false", "0"].contains(&value.as_str()));
    assert!(!in_ci, "this test needs {what}, and CI must not skip it; run scripts/test");
    report_skip(&format!("it needs {what}; run scripts/test"));
    false
}

/// Writes to stderr itself, because the test runner hides what a passing test prints.
fn report_skip(why: &str) {
    let thread = std::thread::current();
    let _ = writeln!(io::stderr(), "SKIPPED {}: {why}", thread.name().unwrap_or("a test"));
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate is two levels down")
}

/// A file of the optional real data beside the checkout, such as `topologies/Abilene.graphml`.
/// Its absence is reported, and is no failure even in CI.
pub fn shared_data(name: &str) -> Option<PathBuf> {
    let path = repository().join("../shared/data").join(name);
    if !path.exists() {
        report_skip(&format!("the extra case ../shared/data/{name} is absent"));
    }
    path.exists().then_some(path)
}

/// The `hopline` binary that Cargo built with this test.
pub fn hopline_path() -> PathBuf {
    let test = env::current_exe().expect("a test knows its own path");
    let beside = || Some(test.ancestors().nth(2)?.join("hopline"));
    let path = env::var_os("CARGO_BIN_EXE_hopline").map(PathBuf::from).or_else(beside);
    path.filter(|path| path.exists()).expect("run end-to-end tests in the package `hopline`")
}

/// `hopline`, outside any namespace: for commands that open no interface.
pub fn hopline() -> Command {
    Command::new(hopline_path())
}
