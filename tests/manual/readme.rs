//! Runs the commands of the README and of the lab's page.
//!
//! The `sh` blocks of a page run in order in one shell. A command that a test cannot run belongs
//! in a `console` block.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::{env, fs};

use hopline_harness::*;

use crate::markdown::Page;

/// These fetch, build or install, which has happened by the time that a test runs.
const SET_UP: [&str; 5] = ["git ", "cd ", "cargo ", "apt", "scripts/"];

/// The page's commands, without those that set up; of those, a script must exist.
fn script_of(page: &Page) -> String {
    let text = page.blocks("sh").concat().replace("\\\n", "");
    let runs = |line: &&str| {
        let command = line.trim_start_matches("sudo ");
        if let Some(script) =
            command.split_whitespace().next().filter(|w| w.starts_with("scripts/"))
        {
            let mode = fs::metadata(repository().join(script)).expect(script).permissions().mode();
            assert!(mode & 0o111 != 0, "{script} is not executable");
        }
        !SET_UP.iter().any(|start| command.starts_with(start))
    };
    text.lines().filter(runs).map(|line| format!("{line}\n")).collect()
}

/// Runs them in a namespace and a folder of their own, and returns what they printed.
fn run_commands(page: &Page, lab: &str, files: &[(&str, &str)]) -> String {
    let script = script_of(page);
    assert!(script.contains("hopline "), "{} runs no command", page.path.display());
    let (namespace, folder) = (Namespace::new("manual").unwrap(), tempfile::tempdir().unwrap());
    let bin = folder.path().join("bin");
    fs::create_dir(&bin).unwrap();
    symlink(hopline_path(), bin.join("hopline")).unwrap();
    symlink(repository().join("examples"), folder.path().join("examples")).unwrap();
    for (name, content) in files {
        fs::write(folder.path().join(name), content).unwrap();
    }
    let prelude = "sudo() { \"$@\"; }\ntrap 'hopline lab down' EXIT\nset -ex\n";
    let mut shell = namespace.command("timeout");
    shell.args(["300", "bash", "-c", &format!("{prelude}{script}")]).current_dir(&folder);
    shell.env("PATH", format!("{}:{}", bin.display(), env::var("PATH").unwrap()));
    stdout_of(shell.env("HOPLINE_LAB", format!("{lab}-{}", std::process::id()))).unwrap()
}

#[test]
fn the_readmes_commands_work() {
    require_root!();
    assert!(run_commands(&Page::read("README.md"), "readme", &[]).contains("10.0.6.22"));
}

#[test]
fn the_lab_pages_commands_and_topology_work() {
    require_root!();
    let page = Page::read("docs/lab.md");
    let output = run_commands(&page, "manual", &[("campus.toml", page.blocks("toml")[0])]);
    assert!(output.contains("campus is up"), "{output}");
}

#[test]
fn the_mininet_pages_script_works() {
    require_root!("mnexec");
    let page = Page::read("docs/mininet.md");
    let namespace = Namespace::new("mininet").unwrap();
    let mut python = namespace.command("timeout");
    python.args(["120", "/usr/bin/python3", "-B", "-c", page.blocks("python")[0]]);
    python.env("HOPLINE", hopline_path()).env("PYTHONPATH", repository().join("scripts"));
    assert!(stdout_of(&mut python).unwrap().contains("ttl=62"));
}
