//! `hopline capture`, read back by tcpdump.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use hopline_harness::*;

use crate::watcher::Watcher;

in_both_modes!(both_directions_are_written, drops_alone_are_written);

fn tcpdump(pcap: &Path) -> Vec<String> {
    let mut tcpdump = Command::new("tcpdump");
    let output =
        stdout_of(tcpdump.args(["-n", "-tt", "-r", "-"]).stdin(File::open(pcap).unwrap())).unwrap();
    output.lines().map(str::to_owned).collect()
}

fn resolved(mode: Mode) -> Option<Bed> {
    let bed = has_tools(&["tcpdump"]).then(|| Bed::one_router(mode))?;
    wait_for_ping(bed.node("h1"), "10.0.2.2");
    Some(bed)
}

fn both_directions_are_written(mode: Mode) {
    let Some(bed) = resolved(mode) else { return };
    let router = bed.router("r1");
    let mut capture =
        Watcher::start(router, "capture r1-eth1 --protocol icmp --count 6 --write file");
    let before = router.counter("forwarded", mode.counter());
    ping_with(bed.node("h1"), "10.0.2.2", "-c 3 -i 0.05");
    capture.finish();
    assert_eq!(
        router.counter("forwarded", mode.counter()),
        before + 6,
        "a tap changes no packet's path"
    );

    let lines = tcpdump(&capture.path("file"));
    let count = |text| lines.iter().filter(|line| line.contains(text)).count();
    assert_eq!(count("10.0.1.2 > 10.0.2.2: ICMP echo request"), 3, "{lines:#?}");
    assert_eq!(count("10.0.2.2 > 10.0.1.2: ICMP echo reply"), 3, "{lines:#?}");
    let stamp: u64 = lines[0].split('.').next().unwrap().parse().unwrap();
    assert!(SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().abs_diff(stamp) < 600);
}

fn drops_alone_are_written(mode: Mode) {
    let Some(bed) = resolved(mode) else { return };
    let (router, h1) = (bed.router("r1"), bed.node("h1"));
    bed.node("h2").ip("route add local 10.9.0.0/16 dev lo").unwrap();
    router.cli("route add 10.9.1.0/24 blackhole");
    let mut capture = Watcher::start(router, "capture any --drops --protocol icmp --count 2");
    assert_eq!(ping(h1, "10.0.2.2"), Some(63));
    // A worker drops the first, and the control plane the second.
    ping_with(h1, "10.9.1.1", "-c 1 -W 0.1");
    ping_with(h1, "10.9.2.1", "-c 1 -W 0.1");
    capture.finish();
    let lines = tcpdump(&capture.path("out"));
    assert!(lines[0].contains("> 10.9.1.1") && lines[1].contains("> 10.9.2.1"), "{lines:#?}");
}

#[test]
fn the_routers_own_frames_are_written_and_ctrl_c_leaves_a_whole_file() {
    require_root!("tcpdump");
    let bed = Bed::one_router(Mode::AfXdp);
    let mut capture = Watcher::start(bed.router("r1"), "capture r1-eth0");
    bed.node("h1").ip("neigh flush all").unwrap();
    assert_eq!(ping(bed.node("h1"), "10.0.1.1"), Some(64));
    let has = |lines: &[String], text| lines.iter().any(|line| line.contains(text));
    wait_until("the reply is in the file", || has(&tcpdump(&capture.path("out")), "echo reply"));
    capture.process.signal(Signal::SIGINT);
    capture.finish();
    let lines = tcpdump(&capture.path("out"));
    assert!(has(&lines, "who-has 10.0.1.1") && has(&lines, "Reply 10.0.1.1 is-at"), "{lines:#?}");
    assert!(capture.read("log").contains(&format!("{} frames captured", lines.len())));
}

#[test]
fn a_reader_may_stop_reading_or_leave() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    let (router, h1) = (bed.router("r1"), bed.node("h1"));
    let mut capture = Process::spawn(router.command("capture any").stdout(Stdio::piped())).unwrap();
    let mut pipe = capture.child().stdout.take().unwrap();
    std::io::Read::read_exact(&mut pipe, &mut [0; 24]).unwrap();
    // Several times what the router keeps for a reader.
    let flood = ping_with(h1, "10.0.2.2", "-q -f -c 2000 -s 1400 -w 60");
    assert!(flood.contains(" 2000 received"), "{flood}");
    drop(pipe);
    assert!(capture.wait(PATIENCE).unwrap().success());
}

#[test]
fn an_unknown_port_spoils_no_file() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    let file = bed.router("r1").folder().join("earlier.pcap");
    std::fs::write(&file, "precious").unwrap();
    let output = bed.router("r1").command("capture eth9 --write").arg(&file).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("choose from r1-eth0, r1-eth1"));
    assert_eq!(std::fs::read_to_string(file).unwrap(), "precious");
}
