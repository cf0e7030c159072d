//! `hopline doctor` on real interfaces. Its cures are run as it prints them.

use hopline_harness::*;
use serde_json::Value;

/// Whether it succeeded, and its findings.
fn doctor(node: &Namespace, interfaces: &[&str]) -> (bool, Vec<Value>) {
    let mut command = node.command(hopline_path());
    let output = command.args(["doctor", "--json"]).args(interfaces).output().unwrap();
    (output.status.success(), serde_json::from_slice(&output.stdout).unwrap())
}

#[track_caller]
fn finding(node: &Namespace, interface: &str, check: &str) -> Value {
    let (_, findings) = doctor(node, &[interface]);
    findings.into_iter().find(|finding| finding["check"] == check).unwrap()
}

#[test]
fn a_sound_router_passes_whether_it_runs_or_not() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    for expected in ["native mode is supported", "hopline is attached natively"] {
        let (succeeded, findings) = doctor(bed.node("r1"), &[]);
        assert!(succeeded && findings.iter().all(|f| f["status"] == "ok" || f["status"] == "note"));
        let xdp: Vec<_> = findings.iter().filter(|finding| finding["check"] == "xdp").collect();
        assert_eq!(xdp.iter().map(|f| &f["interface"]).collect::<Vec<_>>(), ["r1-eth0", "r1-eth1"]);
        assert!(xdp[0]["finding"].as_str().unwrap().starts_with(expected), "{}", xdp[0]);
        bed.start("r1", &[]);
    }
}

#[test]
fn each_cure_cures() {
    require_root!("ethtool", "tc");
    let bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let r1 = bed.node("r1");
    r1.ip("link add br0 type bridge").unwrap();
    for (fault, interface, check) in [
        ("ip link set r1-eth0 down", "r1-eth0", "link"),
        ("ip link set r1-eth0 master br0", "r1-eth0", "link"),
        ("tc qdisc add dev r1-eth0 root tbf rate 1mbit burst 9k limit 9k", "r1-eth0", "qdisc"),
        ("sysctl -w net.ipv4.ip_forward=1", "r1-eth0", "forwarding"),
        ("ethtool -K br0 gro on", "br0", "offloads"),
        ("ip link add many numrxqueues 200 type veth peer numtxqueues 1", "many", "queues"),
    ] {
        r1.exec(fault).unwrap();
        let found = finding(r1, interface, check);
        assert_ne!(found["status"], "ok", "{fault}");
        // The command stands after any condition, and before any remark.
        let cure = found["cure"].as_str().unwrap().rsplit(": ").next().unwrap();
        r1.exec(cure.split(", ").next().unwrap()).unwrap();
        assert_eq!(finding(r1, interface, check)["status"], "ok", "{cure}");
    }

    assert_eq!(finding(r1, "r1-eth0", "shortcut")["cure"], "ethtool -K PEER gro on, on its peer");
    bed.node("h1").exec("ethtool -K h1-eth0 gro on").unwrap();
    assert_eq!(finding(r1, "r1-eth0", "shortcut")["status"], "ok");
}

#[test]
fn a_foreign_xdp_program_is_an_error() {
    require_root!();
    let bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let port = hopline_traffic::Interface::find(bed.node("r1"), "r1-eth0").unwrap();
    let _program = hopline_traffic::Sink::attach(&port).unwrap();
    assert!(!doctor(bed.node("r1"), &[]).0);
    assert_eq!(finding(bed.node("r1"), "r1-eth0", "xdp")["status"], "error");
}

#[test]
fn missing_privileges_and_unknown_names_are_explained() {
    require_root!("setpriv");
    let bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let mut weak = bed.node("r1").command("setpriv");
    let output =
        weak.arg("--bounding-set=-all").arg(hopline_path()).arg("doctor").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text.contains("missing CAP_NET_ADMIN") && text.contains("sudo"), "{text}");
    assert!(text.contains("r1-eth1"), "{text}");

    let error = stdout_of(bed.node("r1").command(hopline_path()).args(["doctor", "r1_eth00"]));
    assert!(format!("{:#}", error.unwrap_err()).contains("did you mean `r1-eth0`?"));
}

#[test]
fn a_user_who_cannot_ask_the_router_is_not_told_to_detach_it() {
    require_root!("setpriv");
    let bed = Bed::one_router(Mode::AfXdp);
    // The checkout may be closed to that user, so the program is handed over open.
    let mut stranger = bed.node("r1").command("setpriv");
    stranger.args(["--reuid=65533", "/proc/self/fd/0", "doctor"]);
    let output = stranger.stdin(std::fs::File::open(hopline_path()).unwrap()).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(text.contains("may be hopline's") && !text.contains("xdp off"), "{text}");
}
