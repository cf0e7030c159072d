//! Passive ports, the tables' limits, and keys.

use std::time::Duration;

use hopline_harness::*;
use hopline_wire::rip::{self, Command, Entry};
use hopline_wire::{ipv4, udp};

use crate::paths::*;
use crate::stranger::{Stranger, packet_in};

/// Offers 10.NUMBER.0.0/16 for each of the numbers.
fn offer(from: &Stranger, numbers: std::ops::Range<u8>) {
    let entries = numbers.map(|n| Entry::route(format!("10.{n}.0.0/16").parse().unwrap(), 1, 0));
    let (command, entries) = (Command::Response, entries.collect());
    let payload = &rip::Packet { command, version: 2, authentication: None, entries }.emit();
    let header = ipv4::Header::new(from.address, rip::ALL_ROUTERS, ipv4::UDP);
    let udp = udp::Datagram { source_port: rip::PORT, destination_port: rip::PORT, payload };
    from.send(&header.emit(&udp.emit(&header)));
}

#[test]
fn a_passive_port_sends_and_accepts_no_routing_packets() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let passive = Stranger::new(&bed, "h1-eth0", "r1-eth0");
    let active = Stranger::new(&bed, "h2-eth0", "r1-eth1");
    let ports = "port = [{ name = 'r1-eth0', passive = true }, { name = 'r1-eth1' }]";
    let r1 = bed.start_with_config("r1", &format!("protocols = ['mospf', 'rip']\n{ports}"));
    for (stranger, number) in [(&passive, 8), (&active, 9)] {
        let id = format!("10.{number}.0.1");
        stranger.hello(&id);
        stranger.lsu(&id, 1, &[]);
        offer(stranger, number..number + 1);
    }
    wait_for_route(r1, "10.9.0.0/16", &["10.0.2.2"]);
    wait_until("all three are refused", || r1.counter("dropped", "passive_port") == 3);
    assert_eq!(neighbors(r1), ["10.0.2.2", "10.0.2.2"]);
    assert_eq!(r1.route("10.8.0.0/16"), None);
    assert!(!r1.cli("show database").contains("10.8.0.1"));

    let heard = |stranger: &Stranger, limit, protocol| {
        let is_it = |frame: &[u8]| packet_in(frame).is_some_and(|ip| ip.protocol() == protocol);
        stranger.tap.find(limit, is_it).unwrap().is_some()
    };
    assert!(heard(&active, PATIENCE, ipv4::UDP) && heard(&active, PATIENCE, ipv4::MOSPF));
    assert_eq!(passive.tap.find(Duration::ZERO, |frame| packet_in(frame).is_some()).unwrap(), None);
    assert_eq!(ping(bed.node("h1"), bed.address("h2")), Some(63));
}

#[test]
fn the_tables_stay_within_their_configured_limits() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let mut stranger = Stranger::new(&bed, "h1-eth0", "r1-eth0");
    let config = "protocols = ['mospf', 'rip']
        mospf = { max-neighbors = 3, max-routers = 5 }
        rip = { max-neighbors = 2, max-routes = 10 }";
    let r1 = bed.start_with_config("r1", config);
    wait_until("r1 has its own LSU", || r1.show("database")[0].is_object());
    for host in 10..20 {
        stranger.address = [10, 0, 1, host].into();
        stranger.hello(&stranger.address.to_string());
        stranger.lsu(&stranger.address.to_string(), 1, &[]);
        offer(&stranger, 100..125);
    }
    wait_until("the surplus is refused", || {
        ["neighbor_limit", "database_limit"].map(|why| r1.counter("rejected", why)) == [7 + 8, 6]
    });
    assert_eq!((neighbors(r1).len(), r1.show("database").as_array().unwrap().len()), (3 + 2, 5));
    assert_eq!(r1.show("status")["routes"], 10);
}

#[test]
fn no_key_is_in_a_log_or_in_any_output() {
    require_root!();
    let config = |key: &str| {
        let auth = format!("rip.auth = {{ algorithm = 'password', key = '{key}' }}");
        format!("protocols = ['rip']\nlog.level = 'trace'\n{auth}")
    };
    let mut bed = Bed::wired(&Topology::chain(2), Mode::AfXdp);
    bed.start_with_config("r1", &config("sesame-one"));
    bed.start_with_config("r2", &config("sesame-two"));
    let r1 = bed.router("r1");
    wait_until("r2's key is refused", || r1.counter("rejected", "wrong_key") > 0);

    let mut seen = String::new();
    let check = format!("check {}", r1.config_path().display());
    let too_long = "sesame-with-more-than-sixteen-letters";
    for (key, is_valid) in [(too_long, false), ("sesame' x", false), ("sesame-two", true)] {
        std::fs::write(r1.config_path(), config(key)).unwrap();
        for command in [&check, "reload"] {
            let output = r1.command(command).output().unwrap();
            assert_eq!(output.status.success(), is_valid, "{command}: {output:?}");
            seen += &String::from_utf8_lossy(&[output.stdout, output.stderr].concat());
        }
    }
    wait_for_route(r1, "10.0.3.0/24", &["10.0.2.2"]);
    for what in "status interfaces routes neighbors database arp counters events".split(' ') {
        seen += &(r1.cli(&format!("show {what}")) + &r1.cli(&format!("show {what} --json")));
    }
    seen += &(r1.log() + &bed.router("r2").log());
    let as_numbers = format!("{:?}", b"sesame").replace(['[', ']'], "");
    assert!(seen.contains("wrong_key"));
    assert!(!seen.contains("sesame") && !seen.contains(&as_numbers), "{seen}");
}
