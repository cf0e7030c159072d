//! `hopline route load`.

use std::fs;

use hopline_harness::{Mode, PingStream, in_both_modes, require_root, shared_data};

use crate::files::{self, in_each_compression};
use crate::fork::{CONNECTED, Fork, LEFT, RIGHT, assert_mentions, said};

#[test]
fn every_format_loads_plain_or_compressed_and_ipv6_is_counted() {
    require_root!();
    let fork = Fork::new(Mode::AfXdp);
    let formats = [
        (
            format!(
                "198.18.0.0/15 via {LEFT}\n2001:db8::/32 via fe80::1\n198.18.7.0/24 via {RIGHT}"
            ),
            "",
        ),
        (format!("198.18.0.0/15\n2001:db8::/32\n198.18.7.0/24 via {RIGHT}\n"), "--via 10.0.2.2"),
        (
            format!(
                "\u{feff}Prefix;Gateway\r\n198.18.0.0/15;{LEFT}\r\n::/0;\r\n198.18.7.0/24;{RIGHT}"
            ),
            "",
        ),
    ];
    let mrt = files::mrt(&[("198.18.0.0/15", LEFT), ("198.18.7.0/24", RIGHT)]);
    let texts = formats.into_iter().map(|(text, flags)| (text.into_bytes(), flags));
    for (plain, flags) in texts.chain([(mrt, "")]) {
        for file in in_each_compression(&plain) {
            assert_mentions(&said(0, fork.load(file, flags)), &["2 routes", "1 IPv6"]);
            assert_eq!(fork.way_to("198.19.0.1"), Some(LEFT));
            assert_eq!(fork.way_to("198.18.7.9"), Some(RIGHT));
            fork.router().cli("route del 198.18.0.0/15");
            fork.router().cli("route del 198.18.7.0/24");
            assert_eq!(fork.route_count(), CONNECTED);
        }
    }
}

#[test]
fn a_bad_line_is_named_and_nothing_changes() {
    require_root!();
    let fork = Fork::new(Mode::AfXdp);
    fork.router().cli(&format!("route add 198.18.0.0/15 via {LEFT}"));
    let before = fork.router().show("routes");
    // More routes than one request carries come before the bad one.
    let good = format!("198.18.0.0/15 via {RIGHT}\n{}", files::table(40_000, RIGHT));
    for (line, cause) in [
        ("198.19.0.0/33 via 10.0.2.2", "0 to 32"),
        ("198.19.0.0/16 vai 10.0.2.2", "did you mean `via`"),
        ("198.19.0.0/16 via 10.9.9.9", "10.9.9.9 is not a host on a connected network"),
        ("198.19.0.0/16 dev eth9", "eth9 is not a port"),
        ("198.19.0.0/16", "--via"),
    ] {
        let file = format!("{good}{line}\n198.19.1.0/24 via {LEFT}\n");
        assert_mentions(&said(1, fork.load(file, "")), &["routes:40002: ", cause]);
    }
    let [_, gzip, _] = in_each_compression(good.as_bytes());
    assert_mentions(&said(1, fork.load(&gzip[..gzip.len() / 2], "")), &["routes", "cut short"]);
    assert_mentions(&said(1, fork.router().command("route load absent.txt")), &["absent.txt"]);
    assert_eq!(fork.router().show("routes"), before);
    assert_eq!(fork.way_to("198.18.0.1"), Some(LEFT));
}

#[test]
fn a_table_past_the_limit_is_refused_whole() {
    require_root!();
    let fork = Fork::with_config(Mode::AfXdp, "[limits]\nroutes = 1000");
    assert_mentions(&said(1, fork.load(files::table(1001, LEFT), "")), &["limit of 1000 routes"]);
    assert_eq!(fork.route_count(), CONNECTED);

    // Routes that replace others take no more room.
    for gateway in [LEFT, RIGHT] {
        said(0, fork.load(files::table(900, gateway), ""));
        assert_eq!(fork.route_count(), CONNECTED + 900);
        assert_eq!(fork.router().gateways("16.0.9.0/24"), [gateway]);
    }
}

in_both_modes!(pings_go_on_during_a_load);
fn pings_go_on_during_a_load(mode: Mode) {
    const ROUTES: u32 = 300_000;
    let fork = Fork::new(mode);
    let load = fork.load(files::table(ROUTES, LEFT) + &format!("198.18.0.0/15 via {RIGHT}"), "");
    // The first is answered by the control plane, and the second forwarded by the data plane.
    let pings = ["10.0.1.1", LEFT].map(|to| PingStream::start(fork.0.node("h1"), to));
    said(0, load);
    assert_eq!(fork.way_to("198.18.0.1"), Some(RIGHT));
    assert_eq!(pings.map(PingStream::lost), [0, 0]);
    assert_eq!(fork.route_count(), CONNECTED + u64::from(ROUTES) + 1);
}

#[test]
fn a_real_dump_loads_through_one_gateway() {
    require_root!();
    let Some(path) = shared_data("tables/rib-sample.mrt.gz") else { return };
    let (fork, dump) = (Fork::new(Mode::AfXdp), fs::read(path).unwrap());
    assert_mentions(
        &said(1, fork.load(&dump, "")),
        &["record ", "not a host on a connected network"],
    );
    said(0, fork.load(&dump, &format!("--via {RIGHT}")));
    assert_eq!(fork.route_count(), CONNECTED + 1000);
    assert_eq!(fork.router().gateways("1.0.0.0/24"), [RIGHT]);
}
