//! What a router keeps from strangers, and how it bears clients and hosts that misbehave.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use hopline_controlplane::socket_path;
use hopline_harness::*;

#[test]
fn the_control_plane_keeps_one_capability() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    let status =
        fs::read_to_string(format!("/proc/{}/status", bed.router("r1").pid_of("controlplane")))
            .unwrap();
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim();
    let net_admin = format!("{:016x}", 1 << 12);
    assert_eq!([field("CapEff:"), field("CapPrm:")], [&net_admin; 2]);
    assert_eq!(field("CapBnd:"), "0000000000000000");
    assert_eq!(field("NoNewPrivs:"), "1");
    assert!(field("Uid:").split('\t').all(|user| user == "65534"), "{status}");
}

#[test]
fn other_users_cannot_use_the_socket() {
    require_root!("setpriv");
    let bed = Bed::one_router(Mode::AfXdp);
    let router = bed.router("r1");
    // The checkout may be in a home that others cannot enter.
    let copy = router.folder().join("hopline");
    fs::copy(hopline_path(), &copy).unwrap();
    fs::set_permissions(router.folder(), fs::Permissions::from_mode(0o755)).unwrap();
    let as_stranger = || {
        let mut command = bed.node("r1").command("setpriv");
        command.args(["--reuid=12345", "--regid=12345", "--clear-groups"]).arg(&copy);
        let output = command.args(["route", "add", "10.9.0.0/16", "blackhole"]).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(as_stranger().contains("permission denied"));
    // The router checks for itself too.
    fs::set_permissions(socket_path(bed.node("r1").inode()), fs::Permissions::from_mode(0o666))
        .unwrap();
    assert!(!as_stranger().contains("permission denied"));
    assert_eq!(router.route("10.9.0.0/16"), None);
}

#[test]
fn slow_and_oversized_requests_block_nobody() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    let send = |bytes: &[u8]| {
        let mut stream = UnixStream::connect(socket_path(bed.node("r1").inode())).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    };
    let refusal = |bytes: &[u8]| {
        let mut answer = Vec::new();
        send(bytes).read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer).into_owned()
    };
    assert!(refusal(&[0xff; 4]).contains("above the limit"));
    assert!(refusal(&[2, 0, 0, 0, 1, 99]).contains("malformed"));
    assert!(refusal(&[2, 0, 0, 0, 0, 0]).contains("different versions"));

    // More half-sent requests than the router has room for, and one client that never reads.
    let _slow: Vec<_> = (0..100).map(|_| send(&[100, 0, 0, 0, 1])).collect();
    let _deaf = send(&[2, 0, 0, 0, 1, 1].repeat(5000));
    let router = bed.router("r1");
    router.cli("route add 10.9.0.0/16 via 10.0.2.2");
    assert_eq!(ping(bed.node("h1"), "10.0.1.1"), Some(64));
    assert_eq!(router.show("status")["controlplane"]["restarts"], 0);
}

#[test]
fn a_log_that_nobody_reads_stops_nothing() {
    require_root!();
    let bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let (r1, folder) = (bed.node("r1"), tempfile::tempdir().unwrap());
    let config = folder.path().join("hopline.toml");
    fs::write(&config, "[log]\nlevel = \"debug\"\n").unwrap();
    let mut command = r1.command(hopline_path());
    let mut process =
        Process::spawn(command.arg("run").arg("--config").arg(config).stderr(Stdio::piped()))
            .unwrap();

    // Each change is a line of the log, and these are several pipes' worth.
    let mut client =
        wait_for("the router listens", || r1.run(hopline_controlplane::Client::connect).ok());
    let prefix = "10.9.0.0/16".parse().unwrap();
    for _ in 0..1000 {
        client.add_route(prefix, hopline_controlplane::api::StaticTarget::Blackhole).unwrap();
        assert!(client.delete_route(prefix).unwrap());
    }
    assert_eq!(client.status().unwrap().controlplane.restarts, 0);
    assert!(process.stop().unwrap().success());
    let mut log = String::new();
    process.child().stderr.take().unwrap().read_to_string(&mut log).unwrap();
    assert!((100..2000).contains(&log.lines().count()), "the pipe was not filled");
}

#[test]
fn the_arp_table_stays_within_its_limit() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    bed.start_with_config("r1", "[limits]\narp-entries = 32\n");
    let (router, h2) = (bed.router("r1"), bed.node("h2"));
    assert_eq!(ping(bed.node("h1"), "10.0.2.2"), Some(63));
    // h2 holds its whole network, but answers ARP only for its interface's address.
    h2.ip("route add local 10.0.2.128/25 dev lo").unwrap();
    h2.sysctl("net.ipv4.conf.all.arp_ignore", "1").unwrap();
    let socket = bed.node("h1").run(|| std::net::UdpSocket::bind("0.0.0.0:0")).unwrap();
    for host in 129..255 {
        socket.send_to(b"anyone?", format!("10.0.2.{host}:9")).unwrap();
    }
    wait_until("the table is full", || router.counter("dropped", "arp_table_full") > 0);
    assert!(router.show("arp").as_array().unwrap().len() <= 32);
    assert_eq!(ping(bed.node("h1"), "10.0.2.2"), Some(63));
}
