//! `hopline reload` on running routers.

use std::fs;
use std::net::TcpStream;

use hopline_harness::*;

fn route(prefix: &str, via: &str) -> String {
    format!("[[route]]\nprefix = '{prefix}'\nvia = '{via}'\n")
}

fn ports(names: &[&str]) -> String {
    names.iter().map(|name| format!("[[port]]\nname = '{name}'\n")).collect()
}

/// What `reload` printed, as a success or as a failure.
fn reload(router: &Router, config: &str) -> Result<String, String> {
    fs::write(router.config_path(), config).unwrap();
    let output = router.command("reload").output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    if output.status.success() { Ok(said) } else { Err(said) }
}

fn neighbors(router: &Router) -> Vec<String> {
    let neighbors = router.show("neighbors");
    let line =
        |n: &serde_json::Value| format!("{} {}", n["protocol"], n["address"]).replace('"', "");
    let mut lines: Vec<_> = neighbors.as_array().unwrap().iter().map(line).collect();
    lines.sort();
    lines
}

/// The sequence number that a router holds of another's advertisement. It rises whenever that
/// router gains or loses a neighbour.
fn sequence_of(router: &Router, id: &str) -> u64 {
    let database = router.show("database");
    let entry = database.as_array().unwrap().iter().find(|entry| entry["router_id"] == id);
    entry.unwrap()["sequence"].as_u64().unwrap()
}

/// The diamond, in which r2 has a configuration file and carries the traffic from h1 to h2.
fn diamond_with_r2(config: &str, mode: Mode) -> Bed {
    let mut bed = Bed::wired(&Topology::diamond(), mode);
    bed.start_with_config("r2", config);
    for name in ["r1", "r3", "r4"] {
        bed.start(name, &[]);
    }
    wait_until("both directions pass r2", || {
        bed.router("r1").gateways("10.0.6.0/24") == ["10.0.2.2"]
            && bed.router("r4").gateways("10.0.1.0/24") == ["10.0.4.2"]
    });
    wait_for_ping(bed.node("h1"), bed.address("h2"));
    bed
}

in_both_modes!(a_reload_loses_no_packet_and_no_neighbor);
fn a_reload_loses_no_packet_and_no_neighbor(mode: Mode) {
    let bed = diamond_with_r2(
        &(route("10.7.0.0/16", "10.0.2.1") + &route("10.8.0.0/16", "10.0.2.1")),
        mode,
    );
    let r2 = bed.router("r2");
    r2.cli("route add 10.6.0.0/16 via 10.0.4.4");
    let pids = ["dataplane", "controlplane"].map(|plane| r2.pid_of(plane));
    let stream = PingStream::start(bed.node("h1"), bed.address("h2"));
    let sequence = sequence_of(r2, "10.0.1.1");

    for (protocols, paths) in [("'mospf'", 1), ("'mospf', 'rip'", 2), ("'mospf'", 4)] {
        let settings =
            format!("protocols = [{protocols}]\nmax-paths = {paths}\nlimits.arp-entries = 500\n");
        reload(
            r2,
            &(settings + &route("10.8.0.0/16", "10.0.4.4") + &route("10.9.0.0/16", "10.0.2.1")),
        )
        .unwrap();
        assert_eq!(neighbors(r2), ["mospf 10.0.2.1", "mospf 10.0.4.4"]);
    }
    assert_eq!(r2.route("10.7.0.0/16"), None);
    assert_eq!(r2.gateways("10.8.0.0/16"), ["10.0.4.4"]);
    assert_eq!(r2.gateways("10.9.0.0/16"), ["10.0.2.1"]);
    assert_eq!(r2.gateways("10.6.0.0/16"), ["10.0.4.4"], "a route added by hand stays");

    assert_eq!(stream.lost(), 0);
    assert_eq!(pids, ["dataplane", "controlplane"].map(|plane| r2.pid_of(plane)));
    // One step is the refresh that comes every 30 s. Losing and regaining r2 would be two.
    assert!(sequence_of(r2, "10.0.1.1") <= sequence + 1);
}

#[test]
fn a_bad_file_changes_nothing() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    bed.start_with_config("r1", &route("10.8.0.0/16", "10.0.2.2"));
    let router = bed.router("r1");
    let stream = PingStream::start(bed.node("h1"), bed.address("h2"));
    let before = router.show("routes");
    let good_part = route("10.9.0.0/16", "10.0.2.2");
    for (bad, cause) in [
        (format!("{good_part}[[route]]\nprefx = 'default'"), ":5: `route`: unknown key `prefx`"),
        (format!("{good_part}[[route"), ":4: "),
        (String::new(), "is empty"),
        (format!("cpus = [1023]\n{good_part}"), "restart it"),
        (format!("{good_part}{}", ports(&["r1-eth0", "r1-eht1"])), "r1-eht1"),
        (format!("metrics.listen = '10.3.3.3:9100'\n{good_part}"), "10.3.3.3:9100"),
    ] {
        let error = reload(router, &bad).unwrap_err();
        assert!(error.contains(cause), "{error}");
        assert_eq!(router.show("routes"), before);
    }
    assert_eq!(stream.lost(), 0);

    // Nor does a control plane that starts now read the bad file.
    let old = router.signal_plane("controlplane", Signal::SIGKILL);
    wait_until("a new control plane has the same routes", || {
        router.try_show("status").is_some_and(|status| status["controlplane"]["pid"] != old)
            && router.show("routes") == before
    });
}

#[test]
fn ports_come_and_go_while_the_others_forward() {
    require_root!();
    let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
    let (two, three) = (ports(&["r1-eth0", "r1-eth1"]), ports(&["r1-eth0", "r1-eth1", "r1-eth2"]));
    bed.start_with_config("r1", &two);
    for name in ["r2", "r3", "r4"] {
        bed.start(name, &[]);
    }
    let r1 = bed.router("r1");
    let stream = PingStream::start(bed.node("h1"), bed.address("h2"));
    for (config, expected) in [
        (&three, &["mospf 10.0.2.2", "mospf 10.0.3.3"][..]),
        (&format!("{three}passive = true"), &["mospf 10.0.2.2"]),
        (&three, &["mospf 10.0.2.2", "mospf 10.0.3.3"]),
        (&two, &["mospf 10.0.2.2"]),
    ] {
        reload(r1, config).unwrap();
        wait_until(&format!("the neighbours are {expected:?}"), || neighbors(r1) == expected);
    }
    wait_until("r1-eth2 is Linux's again", || {
        !bed.node("r1").ip("link show r1-eth2").unwrap().contains("xdp")
    });
    assert_eq!(stream.lost(), 0);
}

#[test]
fn a_cost_moves_the_path_and_survives_a_restart() {
    require_root!();
    let both = ports(&["r2-eth0", "r2-eth1"]);
    let bed = diamond_with_r2(&both, Mode::AfXdp);
    reload(bed.router("r2"), &format!("{both}cost = 10\n{}", route("10.8.0.0/16", "10.0.2.1")))
        .unwrap();
    wait_until("r1 avoids r2", || bed.router("r1").gateways("10.0.6.0/24") == ["10.0.3.3"]);

    let r2 = bed.router("r2");
    let old = r2.signal_plane("controlplane", Signal::SIGKILL);
    wait_until("a new control plane has the reloaded route", || {
        r2.try_show("status").is_some_and(|status| status["controlplane"]["pid"] != old)
            && r2.gateways("10.8.0.0/16") == ["10.0.2.1"]
    });
}

#[test]
fn the_shortcut_and_the_metrics_turn_on_and_off() {
    require_root!();
    let bed = Bed::wired(&Topology::chain(1), Mode::Shortcut);
    let router = Router::start_with_config(bed.node("r1"), "", &[]);
    let stream = PingStream::start(bed.node("h1"), bed.address("h2"));
    let serves = || bed.node("r1").run(|| TcpStream::connect("127.0.0.1:9100").is_ok());
    let wait_for_more = |counter| {
        let before = router.counter("forwarded", counter);
        wait_until(&format!("{counter} forwards"), || {
            router.counter("forwarded", counter) > before + 10
        });
    };
    assert!(!serves());
    reload(&router, "shortcut = true\nmetrics.listen = 9100").unwrap();
    wait_for_more("shortcut");
    assert!(serves());
    reload(&router, "version = 1").unwrap();
    wait_for_more("af_xdp");
    wait_until("the metrics are off", || !serves());
    assert_eq!(stream.lost(), 0);
}

#[test]
fn a_new_rip_key_takes_effect_and_is_never_shown() {
    require_root!();
    let config = |key| {
        format!(
            "protocols = 'rip'\nrip.update = '1s'\nlog.level = 'trace'\n[rip.auth]\nalgorithm = 'hmac-sha256'\nkey = '{key}'"
        )
    };
    let mut bed = Bed::wired(&Topology::chain(2), Mode::AfXdp);
    bed.start_with_config("r1", &config("sesame-one"));
    bed.start_with_config("r2", &config("sesame-two"));
    let r1 = bed.router("r1");
    assert_eq!(ping(bed.node("h1"), bed.address("h2")), None);
    let mut said = reload(r1, &config("sesame-two")).unwrap();
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 62);
    for what in ["status", "interfaces", "neighbors", "routes"] {
        said += &r1.show(what).to_string();
    }
    assert!(!(said + &r1.log()).contains("sesame"));
}

#[test]
fn new_rip_timers_lose_no_packet_and_no_neighbor() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(2), Mode::AfXdp);
    for name in ["r1", "r2"] {
        bed.start_with_config(name, "protocols = 'rip'");
    }
    let r1 = bed.router("r1");
    wait_for_ping(bed.node("h1"), bed.address("h2"));
    let stream = PingStream::start(bed.node("h1"), bed.address("h2"));
    for setting in ["rip.update = '5s'", "rip.split-horizon = 'simple'", "max-paths = 2"] {
        reload(r1, &format!("protocols = 'rip'\n{setting}")).unwrap();
        assert_eq!(neighbors(r1), ["rip 10.0.2.2"], "{setting}");
    }
    assert_eq!(stream.lost(), 0);
}
