//! `hopline trace`.

use hopline_harness::*;
use serde_json::Value;

use crate::watcher::Watcher;

in_both_modes!(each_step_of_a_forwarded_packet_is_shown, the_reason_for_a_drop_is_shown);

fn each_step_of_a_forwarded_packet_is_shown(mode: Mode) {
    let bed = Bed::diamond(mode);
    wait_for_ping(bed.node("h1"), "10.0.6.22");
    let mut trace = Watcher::start(bed.router("r1"), "trace --count 1 --dst 10.0.6.0/24");
    ping(bed.node("h1"), "10.0.1.1");
    ping(bed.node("h1"), "10.0.6.22");
    trace.finish();

    let mac = bed.router("r2").show("interfaces")[0]["mac"].as_str().unwrap().to_owned();
    let way = if mode == Mode::Shortcut { "the shortcut" } else { "AF_XDP" };
    let expected = format!(
        "packet 1: 10.0.1.11 > 10.0.6.22 icmp echo request, ttl 64, 98 bytes
  port      r1-eth0
  checks    passed
  route     10.0.6.0/24 via 10.0.2.2 on r1-eth1 (mospf)
  neighbor  10.0.2.2 is at {mac}
  out       r1-eth1, by {way}
"
    );
    assert_eq!(trace.read("out"), expected);
}

fn the_reason_for_a_drop_is_shown(mode: Mode) {
    let bed = Bed::one_router(mode);
    let (router, h1) = (bed.router("r1"), bed.node("h1"));
    bed.node("h2").ip("route add local 10.9.0.0/16 dev lo").unwrap();
    router.cli("route add 10.9.1.0/24 blackhole");
    let mut trace = Watcher::start(router, "trace r1-eth0 --count 3 --protocol icmp --json");
    ping_with(h1, "10.9.1.1", "-c 1 -W 0.1");
    ping_with(h1, "10.9.2.1", "-c 1 -W 2");
    ping_with(h1, "10.0.2.2", "-c 1 -W 2 -t 1");
    trace.finish();

    let steps = |line| {
        let packet: Value = serde_json::from_str(line).unwrap();
        let steps = packet["steps"].as_array().unwrap().iter();
        steps
            .map(|step| format!("{} {}", step["step"], step["detail"]).replace('"', ""))
            .collect::<Vec<_>>()
    };
    let output = trace.read("out");
    let packets: Vec<_> = output.lines().map(steps).collect();
    assert_eq!(
        packets[0][2..],
        ["route 10.9.1.0/24 blackhole (static)", "drop blackhole: the route is a blackhole"]
    );
    assert_eq!(packets[1][2..4], ["route none", "punt no_route: no route leads there"]);
    assert!(
        packets[2][3].starts_with("punt ttl_expired") && packets[2][4].contains("time exceeded")
    );
}
