//! The OpenMetrics endpoint, and the log as JSON.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use hopline_harness::*;

fn get(node: &Namespace, path: &str, accept: &str) -> (String, String) {
    let mut stream = node.run(|| TcpStream::connect("127.0.0.1:9104")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: localhost\r\nAccept: {accept}\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.to_owned(), body.to_owned())
}

fn listeners(node: &Namespace) -> String {
    node.exec("ss -Hltn").unwrap()
}

#[test]
fn metrics_are_off_until_asked_for_and_then_on_loopback() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    bed.start_with_config("r1", "");
    let (router, r1) = (bed.router("r1"), bed.node("r1"));
    assert_eq!(listeners(r1), "");
    std::fs::write(router.config_path(), "[metrics]\nlisten = 9104\n").unwrap();
    router.cli("reload");
    assert!(listeners(r1).contains("127.0.0.1:9104"));
    let _idle: Vec<_> =
        (0..100).map(|_| r1.run(|| TcpStream::connect("127.0.0.1:9104")).unwrap()).collect();
    assert!(get(r1, "/metrics", "*/*").0.contains("200 OK"));
    assert!(get(r1, "/other", "*/*").0.contains("404"));
}

#[test]
fn promtool_accepts_both_formats_and_names_stay_text() {
    require_root!("promtool");
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let mut rename = bed.node("r1").command("ip");
    bed.node("r1").ip("link set r1-eth1 down").unwrap();
    stdout_of(rename.args(["link", "set", "r1-eth1", "name", r#"a"b\c}"#, "up"])).unwrap();
    bed.start_with_config("r1", "[metrics]\nlisten = 9104\n");
    let (r1, folder) = (bed.node("r1"), bed.router("r1").folder());
    wait_for_ping(bed.node("h1"), "10.0.2.2");

    let (head, plain) = get(r1, "/metrics", "text/plain");
    assert!(head.contains("text/plain; version=0.0.4"));
    let forwarded = bed.router("r1").counter("forwarded", "af_xdp");
    assert!(
        forwarded >= 2
            && plain.contains(&format!(
                "hopline_forwarded_packets_total{{path=\"af_xdp\"}} {forwarded}\n"
            ))
    );
    assert!(plain.contains(r#"hopline_port_up{interface="a\"b\\c}"} 1"#), "{plain}");
    std::fs::write(folder.join("plain"), plain).unwrap();
    let plain = std::fs::File::open(folder.join("plain")).unwrap();
    stdout_of(Command::new("promtool").args(["check", "metrics"]).stdin(plain)).unwrap();

    // promtool parses OpenMetrics only to import it, for which each sample needs a time.
    let (head, open) = get(r1, "/metrics", "application/openmetrics-text; version=1.0.0");
    assert!(head.contains("application/openmetrics-text") && open.ends_with("# EOF\n"));
    let timed = open
        .lines()
        .map(|line| format!("{line}{}\n", if line.starts_with('#') { "" } else { " 1700000000" }));
    std::fs::write(folder.join("open"), timed.collect::<String>()).unwrap();
    let import = ["tsdb", "create-blocks-from", "openmetrics", "open", "blocks"];
    stdout_of(Command::new("promtool").args(import).current_dir(folder)).unwrap();
}

#[test]
fn the_log_can_be_json_and_its_level_follows_a_reload() {
    require_root!();
    let mut bed = Bed::wired(&Topology::chain(1), Mode::AfXdp);
    let router = bed.start_with_config("r1", "[log]\nformat = \"json\"\n");
    router.cli("route add 10.8.0.0/16 blackhole");
    std::fs::write(router.config_path(), "[log]\nformat = \"json\"\nlevel = \"debug\"\n").unwrap();
    router.cli("reload");
    router.cli("route add 10.9.0.0/16 blackhole");
    router.stop();

    let log = router.log();
    let lines: Vec<serde_json::Value> =
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let level = |start| {
        lines
            .iter()
            .find(|line| line["message"].as_str().unwrap().starts_with(start))
            .map(|line| &line["level"])
    };
    assert_eq!(level("routing on r1-eth0, r1-eth1").unwrap(), "INFO");
    assert_eq!(level("10.8.0.0/16"), None);
    assert_eq!(level("10.9.0.0/16").unwrap(), "DEBUG");
    assert_eq!(level("stopping").unwrap(), "INFO");
}
