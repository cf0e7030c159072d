//! `hopline demo`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use hopline_harness::*;

use crate::diamond::{THROUGH_R2, THROUGH_R3};
use crate::running_lab::is_alive;

in_both_modes!(it_shows_the_path_before_and_after_a_cut);

fn it_shows_the_path_before_and_after_a_cut(mode: Mode) {
    let output = stdout_of(hopline().arg("demo").args(mode.flags())).unwrap();
    assert_eq!(output.matches("reply from 10.0.6.22: ttl=61").count(), 3, "{output}");
    let hops: Vec<_> = (output.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()))
        .filter(|words| words.len() == 3 && words[0].parse::<u8>().is_ok())
        .map(|words| words[1])
        .collect();
    assert_eq!(hops, [THROUGH_R2, THROUGH_R3].concat(), "{output}");
}

#[test]
fn no_router_outlives_an_interrupted_or_killed_demo() {
    require_root!("pgrep");
    for signal in [Signal::SIGINT, Signal::SIGKILL] {
        let scratch = tempfile::tempdir().unwrap();
        let mut command = hopline();
        command.arg("demo").env("TMPDIR", scratch.path()).stderr(Stdio::null());
        let mut demo = Process::spawn(command.stdout(Stdio::piped())).unwrap();
        // Once its picture is out, its only children are its routers.
        let mut lines = BufReader::new(demo.child().stdout.take().unwrap()).lines();
        lines.next();
        let routers = wait_for("the routers run", || {
            let children = stdout_of(Command::new("pgrep").arg(format!("-P{}", demo.pid()))).ok();
            children.filter(|pids| pids.lines().count() >= 4)
        });
        demo.signal(signal);
        demo.wait(PATIENCE).unwrap();
        wait_until("the routers are gone", || !routers.lines().any(is_alive));
        assert!(signal == Signal::SIGKILL || fs::read_dir(&scratch).unwrap().next().is_none());
    }
}
