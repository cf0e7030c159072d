//! A router that cannot start names the cause and the cure, and leaves nothing behind.

use std::path::PathBuf;
use std::process::Command;

use hopline_harness::*;
use hopline_traffic::{Interface, Sink};

fn unstarted() -> Bed {
    Bed::wired(&Topology::chain(1), Mode::AfXdp)
}

/// `hopline ARGUMENTS` in a namespace, with no capability but to read the checkout.
fn without_privileges(namespace: &Namespace, arguments: &str) -> Command {
    let mut command = namespace.command("setpriv");
    command.args(["--inh-caps=-all", "--bounding-set=-all,+dac_override"]);
    command.arg(hopline_path()).args(arguments.split_whitespace());
    command
}

#[track_caller]
fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "expected {words:?} in: {text}");
}

#[track_caller]
fn assert_refused(namespace: &Namespace, arguments: &[&str], words: &[&str]) {
    let mut router = Router::spawn(namespace, None, arguments);
    assert_eq!(router.wait().code(), Some(1));
    assert_mentions(&router.log(), words);
}

#[test]
fn missing_privileges() {
    require_root!("setpriv");
    let bed = unstarted();
    for arguments in ["run", "demo", "lab up diamond", "lab exec h1 true", "lab down"] {
        let output = without_privileges(bed.node("r1"), arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &["CAP_", "sudo"]);
    }
}

#[test]
fn an_unknown_interface() {
    require_root!();
    let bed = unstarted();
    assert_refused(bed.node("r1"), &["r1-eth0", "r1-eth7"], &["r1-eth7", "r1-eth1"]);
    assert!(!bed.node("r1").ip("link").unwrap().contains("xdp"));
    assert_eq!(bed.node("r1").pids(), [0; 0]);
}

#[test]
fn a_port_that_has_another_xdp_program() {
    require_root!();
    let bed = unstarted();
    let r1 = bed.node("r1");
    let _other = Sink::attach(&Interface::find(r1, "r1-eth1").unwrap()).unwrap();
    let before = r1.ip("link").unwrap();
    assert_refused(r1, &[], &["r1-eth1", "XDP program", "xdp off"]);
    let programs = |links: &str| -> Vec<String> {
        links.lines().filter(|line| line.contains("prog/xdp")).map(Into::into).collect()
    };
    assert_eq!(programs(&before).len(), 1);
    assert_eq!(programs(&r1.ip("link").unwrap()), programs(&before));
}

#[test]
fn a_second_router_in_one_namespace() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    let first = bed.router("r1").pid().to_string();
    assert_refused(bed.node("r1"), &[], &["already", "namespace", &first]);
    assert!(bed.router("r1").try_show("status").is_some(), "the first keeps its socket");
    assert_eq!(ping(bed.node("h1"), bed.address("h2")), Some(63));
}

#[test]
fn each_stop_signal_leaves_nothing_behind() {
    require_root!();
    let bed = unstarted();
    let r1 = bed.node("r1");
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let mut router = Router::start(r1, &[]);
        let socket = PathBuf::from(format!("/run/hopline/{}.sock", r1.inode()));
        assert!(socket.exists() && r1.ip("link").unwrap().contains("xdp"));
        router.signal(signal);
        assert!(router.wait().success(), "{signal}");
        assert_eq!(r1.pids(), [0; 0], "{signal}");
        assert!(!socket.exists() && !r1.ip("link").unwrap().contains("xdp"), "{signal}");
    }
}
