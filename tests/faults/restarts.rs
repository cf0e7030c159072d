//! Each of a router's three processes is killed.

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::process::Stdio;

use hopline_controlplane::Client;
use hopline_harness::*;

in_both_modes!(
    a_killed_control_plane_loses_no_packet_and_no_route,
    a_control_plane_killed_halfway_through_a_load_finishes_it,
    a_killed_data_plane_gets_its_tables_back,
);

/// Signals a plane, and waits until another process has taken its place.
#[track_caller]
fn replace(router: &Router, plane: &str, signal: Signal) {
    let old = router.signal_plane(plane, signal);
    wait_for_successor(router, plane, old);
}

#[track_caller]
fn wait_for_successor(router: &Router, plane: &str, old: u32) {
    wait_until("a successor answers", || {
        router.try_show("status").is_some_and(|status| status[plane]["pid"] != old)
    });
}

/// Gives h2 an address that only a static route leads to.
fn give_h2(bed: &Bed, address: &str) {
    bed.node("h2").ip(&format!("address add {address}/32 dev lo")).unwrap();
}

fn a_killed_control_plane_loses_no_packet_and_no_route(mode: Mode) {
    let bed = Bed::diamond(mode);
    let (r1, r2) = (bed.router("r1"), bed.router("r2"));
    r2.cli("route add 10.9.0.0/16 via 10.0.4.4");
    let pings = PingStream::start(bed.node("h1"), bed.address("h2"));
    let last_event = || r1.show("events").as_array().unwrap().last().unwrap()["number"].clone();
    let (routes, event, dataplane) = (r2.show("routes"), last_event(), r2.pid_of("dataplane"));

    for _ in 0..5 {
        replace(r2, "controlplane", Signal::SIGKILL);
        assert_eq!(r2.show("routes"), routes);
        assert_eq!(r2.show("neighbors").as_array().unwrap().len(), 2);
    }
    assert_eq!(pings.lost(), 0);
    assert_eq!(last_event(), event, "a neighbour changed a route: {}", r1.cli("show events"));
    assert_eq!(r2.show("status")["controlplane"]["restarts"], 5);
    assert_eq!(r2.pid_of("dataplane"), dataplane);
    assert!(r2.counter("forwarded", mode.counter()) > 0);
}

fn a_control_plane_killed_halfway_through_a_load_finishes_it(mode: Mode) {
    const ROUTES: u32 = 150_000;
    let bed = Bed::one_router(mode);
    let router = bed.router("r1");
    let host = |index| Ipv4Addr::from_bits(Ipv4Addr::new(10, 64, 0, 0).to_bits() + index);
    let (file, mut text) = (router.folder().join("routes"), String::new());
    (1..=ROUTES).for_each(|index| writeln!(text, "{}/32 via 10.0.2.2", host(index)).unwrap());
    std::fs::write(&file, text).unwrap();
    give_h2(&bed, &host(ROUTES).to_string());

    let pings = PingStream::start(bed.node("h1"), bed.address("h2"));
    let mut client = bed.node("r1").run(Client::connect).unwrap();
    let old = client.status().unwrap().controlplane.pid;
    let mut load =
        Process::spawn(router.command("route load").arg(&file).stderr(Stdio::null())).unwrap();
    // No pause between questions: each answer comes between two slices of the load.
    while client.status().unwrap().routes < 100 {
        assert!(load.is_running());
    }
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(old.cast_signed()), Signal::SIGKILL).unwrap();

    wait_for_successor(router, "controlplane", old);
    assert_eq!(router.show("status")["routes"], ROUTES + 2);
    assert_eq!(ping(bed.node("h1"), host(ROUTES)), Some(63));
    assert_eq!(pings.lost(), 0);
}

#[test]
fn routes_that_went_stale_meanwhile_are_replaced() {
    require_root!();
    let bed = Bed::diamond(Mode::AfXdp);
    let r1 = bed.router("r1");
    assert_eq!(r1.gateways("10.0.6.0/24"), ["10.0.2.2"]);
    let old = r1.signal_plane("controlplane", Signal::SIGSTOP);
    bed.cut("r1", "r2");
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(old.cast_signed()), Signal::SIGKILL).unwrap();
    wait_for_successor(r1, "controlplane", old);
    wait_until("r1 goes by r3", || r1.gateways("10.0.6.0/24") == ["10.0.3.3"]);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    let exported = || bed.node("r1").ip("route show 10.0.6.0/24").unwrap();
    wait_until("Linux has the new route too", || exported().contains("via 10.0.3.3"));
}

#[test]
fn a_hung_control_plane_is_replaced() {
    require_root!();
    let bed = Bed::diamond(Mode::AfXdp);
    let pings = PingStream::start(bed.node("h1"), bed.address("h2"));
    replace(bed.router("r2"), "controlplane", Signal::SIGSTOP);
    assert_eq!(pings.lost(), 0);
    assert!(bed.router("r2").log().contains("has hung"));
}

#[test]
fn a_control_plane_that_keeps_crashing_starts_its_protocols_afresh() {
    require_root!();
    let bed = Bed::diamond(Mode::AfXdp);
    let r2 = bed.router("r2");
    let routes = r2.show("routes");
    for _ in 0..3 {
        replace(r2, "controlplane", Signal::SIGTERM);
    }
    wait_until("r2 has its routes again", || r2.show("routes") == routes);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
}

fn a_killed_data_plane_gets_its_tables_back(mode: Mode) {
    let bed = Bed::one_router(mode);
    let router = bed.router("r1");
    give_h2(&bed, "10.9.0.1");
    router.cli("route add 10.9.0.0/16 via 10.0.2.2");
    let controlplane = router.pid_of("controlplane");
    replace(router, "dataplane", Signal::SIGKILL);
    wait_until("the new data plane forwards", || {
        ping(bed.node("h1"), "10.9.0.1") == Some(63)
            && router.counter("forwarded", mode.counter()) > 0
    });
    assert_eq!(router.pid_of("controlplane"), controlplane);
}

#[test]
fn killing_hopline_run_leaves_no_process_and_no_program() {
    require_root!();
    let mut bed = Bed::one_router(Mode::AfXdp);
    bed.router_mut("r1").signal(Signal::SIGKILL);
    bed.router_mut("r1").wait();
    let r1 = bed.node("r1");
    wait_until("all is gone", || r1.pids().is_empty() && !r1.ip("link").unwrap().contains("xdp"));
    let refusal = bed.router("r1").command("show status").output().unwrap();
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("no router is running"));
}

#[test]
fn a_hundred_restarts_in_a_row_all_bind() {
    require_root!();
    let bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    for round in 0..100 {
        // The next starts at once, while the kernel is still closing this one's sockets.
        let mut router = Router::start(bed.node("r1"), &[]);
        assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 63, "round {round}");
        router.signal([Signal::SIGKILL, Signal::SIGTERM][round % 2]);
        router.wait();
    }
}

#[test]
fn flushed_routes_stay_gone_and_the_files_stay() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let router =
        bed.start_with_config("r1", "[[route]]\nprefix = \"10.8.0.0/16\"\nvia = \"10.0.2.2\"\n");
    let from_file = router.show("routes");
    let list = router.folder().join("routes");
    std::fs::write(&list, "10.10.0.0/16\n10.11.0.0/16\n").unwrap();
    router.cli(&format!("route load {} --via 10.0.2.2", list.display()));
    router.cli("route add 10.9.0.0/16 blackhole");
    assert_eq!(router.show("status")["routes"], 6);
    router.cli("route flush");
    assert_eq!(router.show("routes"), from_file);
    replace(router, "controlplane", Signal::SIGKILL);
    assert_eq!(router.show("routes"), from_file);
}
