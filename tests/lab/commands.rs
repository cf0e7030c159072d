//! `hopline lab`: its commands, and that it always cleans up.

use std::process::Stdio;

use hopline_harness::*;
use serde_json::Value;

use crate::diamond::{THROUGH_R2, THROUGH_R3};
use crate::running_lab::{RunningLab, file_with, is_alive};

in_both_modes!(the_diamond_from_up_to_down);

fn wait_for_path(lab: &RunningLab, path: [&str; 4]) {
    wait_until(&format!("the path is {path:?}"), || lab.traceroute("h1", "10.0.6.22") == path);
}

fn the_diamond_from_up_to_down(mode: Mode) {
    let lab = RunningLab::up("diamond", mode.flags());
    assert_eq!(lab.traceroute("h1", "10.0.6.22"), THROUGH_R2, "`up` returns converged");
    let offloads = lab.run("exec h1 ethtool -k h1-eth0");
    assert_eq!(offloads.contains("tx-checksumming: on"), mode == Mode::AfXdp, "{offloads}");
    wait_until("r1 forwards in the mode asked for", || {
        lab.run("exec h1 ping -c 1 -W 5 10.0.6.22");
        let counters: Value =
            serde_json::from_str(&lab.run("exec r1 hopline show counters --json")).unwrap();
        counters["forwarded"][mode.counter()].as_u64() > Some(0)
    });

    lab.run("link r2 r4 down");
    wait_for_path(&lab, THROUGH_R3);
    let picture = lab.run("draw");
    assert_eq!(picture.matches(r#"class="link path""#).count(), 4);
    assert_eq!(picture.matches(r#"class="link down""#).count(), 1);
    assert!(picture.contains("down: r2–r4") && picture.contains("h1 to h2: 4 hops"));
    lab.run("link r4 r2 up");
    wait_for_path(&lab, THROUGH_R2);

    lab.run("stop r2");
    assert!(lab.run("nodes").contains("router (stopped)"));
    wait_for_path(&lab, THROUGH_R3);
    lab.run("start r2");
    wait_for_path(&lab, THROUGH_R2);

    lab.run("link h1 r1 down");
    assert!(lab.run("draw h2 h1").contains("no path from h2 to h1"));
    lab.run("link h1 r1 up");
    wait_for_path(&lab, THROUGH_R2);

    let mut visitor = Process::spawn(&mut lab.command("exec h2 sleep 60")).unwrap();
    wait_until("the visitor is inside", || lab.pids().contains(&visitor.pid().to_string()));
    let pids = lab.pids();
    lab.run("down");
    assert_eq!(lab.traces(), [""; 0]);
    assert!(!visitor.is_running() && !pids.iter().any(|pid| is_alive(pid)));
}

#[test]
fn two_labs_coexist_and_mistakes_get_their_cure() {
    require_root!();
    let (first, second) = (RunningLab::up("diamond", &[]), RunningLab::up("diamond", &[]));
    for (arguments, cure) in [
        ("up diamond", "already up; end it with `hopline lab down"),
        ("up nowhere.toml", "a topology is `diamond`, a TOML file or a GraphML file"),
        ("exec r9 true", "its nodes are r1, r2, r3, r4, h1, h2"),
        ("exec r1 no-such-program", "cannot run `no-such-program`"),
        ("link r1 r4 down", "no link joins r1 and r4"),
        ("stop h1", "h1 is a host"),
        ("start r1", "already running"),
    ] {
        let said = first.refusal(arguments);
        assert!(said.contains(cure), "lab {arguments}: {said}");
    }
    let status = first.command("exec h1 sh -c").arg("exit 7").status().unwrap();
    assert_eq!(status.code(), Some(7));

    first.run("link r2 r4 down");
    first.run("down");
    assert!(first.refusal("exec h1 true").contains("--name"));
    assert_eq!(second.traceroute("h1", "10.0.6.22"), THROUGH_R2);
}

#[test]
fn a_lab_leaves_the_namespace_that_it_is_started_from_alone() {
    require_root!();
    let outside = Namespace::new("outside").unwrap();
    let lab = RunningLab::unbuilt();
    let state = || {
        let settings = outside.exec("grep -rs . /proc/sys/net/ipv4/conf").unwrap();
        [outside.ip("address").unwrap(), outside.ip("route show table all").unwrap(), settings]
    };
    let before = state();
    outside.run(|| lab.run("up diamond --shortcut"));
    assert_eq!(state(), before);
}

#[test]
fn a_failed_up_quotes_the_router_and_leaves_nothing() {
    require_root!();
    let file = file_with(
        "routers = ['a', 'b']\n[[link]]\nnodes = ['a', 'b']\n[router.b.config]\nshortcat = true",
    );
    let lab = RunningLab::unbuilt();
    let said = lab.refusal(&format!("up {}", file.path().display()));
    assert!(said.contains("the router of b ended") && said.contains("`shortcut`"), "{said}");
    assert_eq!(lab.traces(), [""; 0]);
}

/// Signals an `up` that cannot finish for some seconds: its routers do not speak to each other.
fn signal_during_up(lab: &RunningLab, signal: Signal) -> Vec<String> {
    let file = file_with(
        "routers = ['a', 'b']\nlink = [{ nodes = ['a', 'b'] }, { nodes = ['a'] }]
         router.b.protocols = []",
    );
    let mut up = Process::spawn(lab.command("up").arg(file.path()).stderr(Stdio::null())).unwrap();
    let pids = wait_for("routers run", || Some(lab.pids()).filter(|pids| pids.len() >= 4));
    up.signal(signal);
    assert!(!up.wait(PATIENCE).unwrap().success());
    pids
}

#[test]
fn ctrl_c_during_up_leaves_nothing() {
    require_root!();
    let lab = RunningLab::unbuilt();
    let pids = signal_during_up(&lab, Signal::SIGINT);
    assert_eq!(lab.traces(), [""; 0]);
    assert!(!pids.iter().any(|pid| is_alive(pid)));
}

#[test]
fn down_clears_what_a_killed_up_left() {
    require_root!();
    let lab = RunningLab::unbuilt();
    let pids = signal_during_up(&lab, Signal::SIGKILL);
    assert!(!lab.traces().is_empty());
    lab.run("down");
    assert_eq!(lab.traces(), [""; 0]);
    assert!(!pids.iter().any(|pid| is_alive(pid)));
}

#[test]
fn a_labs_name_cannot_be_a_path() {
    let output = hopline().args(["lab", "down", "--name", "../no-such-lab"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot be a lab's name"));
}
