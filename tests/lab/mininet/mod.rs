//! hopline in real Mininet. The scenarios are in `scenarios.py`.

use std::io::Write;
use std::process::{Command, Stdio};

use hopline_harness::*;

in_both_modes!(
    the_diamond_script_opens_a_prompt_on_a_converged_network,
    the_node_class_stops_and_starts_its_router,
    hopline_run_works_in_a_plain_node,
    tcp_keeps_to_the_bandwidth_of_a_tclink,
);

/// Runs Mininet in a namespace of its own, and returns all that it printed.
#[track_caller]
fn python(script: &str, arguments: &[&str], input: &str) -> String {
    let (namespace, home) = (Namespace::new("mininet").unwrap(), tempfile::tempdir().unwrap());
    let mut command: Command = namespace.command("timeout");
    command.args(["120", "/usr/bin/python3", "-B"]).arg(repository().join(script)).args(arguments);
    command.env("HOPLINE", hopline_path()).env("PYTHONPATH", repository().join("scripts"));
    command.env("HOME", home.path()).current_dir(home.path());
    let pipe = Stdio::piped;
    let mut child = command.stdin(pipe()).stdout(pipe()).stderr(pipe()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{script} {arguments:?}: {}\n{printed}", output.status);
    printed
}

#[track_caller]
fn scenario(name: &str, mode: Mode) {
    require_root!("mnexec");
    python("tests/lab/mininet/scenarios.py", &[&[name], mode.flags()].concat(), "");
}

fn the_diamond_script_opens_a_prompt_on_a_converged_network(mode: Mode) {
    require_root!("mnexec");
    let input = "h1 ping -c 1 -W 5 h2\nr1 hopline show neighbors\n";
    let printed = python("scripts/mininet_diamond.py", mode.flags(), input);
    assert!(printed.contains("from 10.0.6.22: icmp_seq=1 ttl=61"), "{printed}");
    assert!(printed.contains("10.0.2.2") && printed.contains("10.0.3.3"), "{printed}");
}

fn the_node_class_stops_and_starts_its_router(mode: Mode) {
    scenario("node_class", mode);
}

fn hopline_run_works_in_a_plain_node(mode: Mode) {
    scenario("plain_node", mode);
}

fn tcp_keeps_to_the_bandwidth_of_a_tclink(mode: Mode) {
    scenario("tclink", mode);
}
