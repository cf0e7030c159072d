//! The course's network behaves as its lab sheet says, with Linux's forwarding off.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::Duration;

use hopline_harness::*;
use serde_json::Value;

const ROUTERS: [&str; 4] = ["r1", "r2", "r3", "r4"];
const H2: &str = "10.0.6.22";
pub(crate) const THROUGH_R2: [&str; 4] = ["10.0.1.1", "10.0.2.2", "10.0.4.4", H2];
pub(crate) const THROUGH_R3: [&str; 4] = ["10.0.1.1", "10.0.3.3", "10.0.5.4", H2];

in_both_modes!(
    the_four_databases_agree,
    the_tables_are_the_published_ones,
    hopline_and_not_linux_carries_a_ping,
    a_cut_link_is_avoided_until_it_is_restored,
    a_stopped_router_is_avoided_until_it_is_back,
    a_file_crosses_over_tcp_and_a_datagram_over_udp,
    the_courses_firewall_scripts_change_nothing,
);

fn wait_for_path(bed: &Bed, path: [&str; 4]) {
    bed.node("h2").answer_every_trace().unwrap();
    wait_until(&format!("the path is {path:?}"), || {
        ping(bed.node("h1"), H2) == Some(61) && traceroute(bed.node("h1"), H2) == path
    });
}

/// Each link as "ROUTER NETWORK NEIGHBOUR", and each entry's sequence number.
fn database(router: &Router) -> (Vec<String>, Vec<(String, u64)>) {
    let text = |value: &Value| value.as_str().unwrap_or("0.0.0.0").to_owned();
    let (mut links, mut sequences) = (Vec::new(), Vec::new());
    for entry in router.show("database").as_array().unwrap() {
        let id = text(&entry["router_id"]);
        for link in entry["links"].as_array().unwrap() {
            links.push(format!("{id} {} {}", text(&link["network"]), text(&link["neighbor"])));
        }
        sequences.push((id, entry["sequence"].as_u64().unwrap()));
    }
    links.sort();
    sequences.sort();
    (links, sequences)
}

fn the_four_databases_agree(mode: Mode) {
    let bed = Bed::diamond(mode);
    let expected = [
        "10.0.1.1 10.0.1.0/24 0.0.0.0",
        "10.0.1.1 10.0.2.0/24 10.0.2.2",
        "10.0.1.1 10.0.3.0/24 10.0.3.3",
        "10.0.2.2 10.0.2.0/24 10.0.1.1",
        "10.0.2.2 10.0.4.0/24 10.0.4.4",
        "10.0.3.3 10.0.3.0/24 10.0.1.1",
        "10.0.3.3 10.0.5.0/24 10.0.4.4",
        "10.0.4.4 10.0.4.0/24 10.0.2.2",
        "10.0.4.4 10.0.5.0/24 10.0.3.3",
        "10.0.4.4 10.0.6.0/24 0.0.0.0",
    ];
    let agreed = wait_for("the databases agree", || {
        let [first, others @ ..] = ROUTERS.map(|name| database(bed.router(name)));
        others.iter().all(|other| *other == first).then_some(first)
    });
    assert_eq!(agreed.0, expected);
}

fn the_tables_are_the_published_ones(mode: Mode) {
    let bed = Bed::diamond(mode);
    // The third byte of each learned /24, and its gateway.
    let published: [&[(u8, &str)]; 4] = [
        &[(4, "10.0.2.2"), (5, "10.0.3.3"), (6, "10.0.2.2")],
        &[(1, "10.0.2.1"), (3, "10.0.2.1"), (5, "10.0.4.4"), (6, "10.0.4.4")],
        &[(1, "10.0.3.1"), (2, "10.0.3.1"), (4, "10.0.5.4"), (6, "10.0.5.4")],
        &[(1, "10.0.4.2"), (2, "10.0.4.2"), (3, "10.0.5.3")],
    ];
    for (name, table) in ROUTERS.into_iter().zip(published) {
        let router = bed.router(name);
        for (network, gateway) in table {
            let prefix = format!("10.0.{network}.0/24");
            assert_eq!(router.gateways(&prefix), [*gateway], "{name}'s route to {prefix}");
        }
        let routes = router.show("routes");
        let learned = routes.as_array().unwrap().iter().filter(|r| r["protocol"] == "mospf");
        assert_eq!(learned.count(), table.len(), "{name}: {routes}");
    }
}

fn hopline_and_not_linux_carries_a_ping(mode: Mode) {
    let mut bed = Bed::diamond(mode);
    assert_eq!(ping(bed.node("h1"), H2), Some(61), "the very first ping is answered");
    assert_eq!(traceroute(bed.node("h1"), H2), THROUGH_R2);

    let path = ["r1", "r2", "r4"];
    let forwarded = || path.map(|name| bed.router(name).counter("forwarded", mode.counter()));
    let before = forwarded();
    assert!(ping_with(bed.node("h1"), H2, "-c 10 -i 0.01 -W 5").contains(" 10 received"));
    wait_until("each router has counted ten requests and ten replies", || {
        forwarded().iter().zip(before).all(|(&now, before)| now >= before + 20)
    });

    bed.stop("r1");
    assert_eq!(ping(bed.node("h1"), H2), None, "Linux forwards in r1's place");
}

fn a_cut_link_is_avoided_until_it_is_restored(mode: Mode) {
    let bed = Bed::diamond(mode);
    wait_for_path(&bed, THROUGH_R2);
    bed.node("r4").ip("link set r4-eth0 down").unwrap();
    // Missing hellos would take 10 s at the least.
    wait_until_within(Duration::from_secs(9), "r2 notices the loss of carrier", || {
        !bed.router("r2").cli("show neighbors").contains("10.0.4.4")
    });
    wait_for_path(&bed, THROUGH_R3);
    wait_until("r1 forgets the cut link", || bed.router("r1").route("10.0.4.0/24").is_none());
    bed.restore("r2", "r4");
    wait_for_path(&bed, THROUGH_R2);
}

fn a_stopped_router_is_avoided_until_it_is_back(mode: Mode) {
    let mut bed = Bed::diamond(mode);
    wait_for_path(&bed, THROUGH_R2);
    bed.stop("r2");
    wait_for_path(&bed, THROUGH_R3);
    bed.start("r2", &[]);
    wait_for_path(&bed, THROUGH_R2);
}

fn a_file_crosses_over_tcp_and_a_datagram_over_udp(mode: Mode) {
    let bed = Bed::diamond(mode);
    assert_a_file_crosses(&bed);

    let server = bed.node("h2").run(|| UdpSocket::bind((H2, 7))).unwrap();
    let client = bed.node("h1").run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    server.set_read_timeout(Some(PATIENCE)).unwrap();
    client.send_to(b"an odd length", (H2, 7)).unwrap();
    let mut datagram = [0; 64];
    let length = server.recv(&mut datagram).unwrap();
    assert_eq!(&datagram[..length], b"an odd length");
}

fn assert_a_file_crosses(bed: &Bed) {
    let mut file = vec![0; 8_000_003];
    fastrand::Rng::with_seed(1).fill(&mut file);
    let listener = bed.node("h2").run(|| TcpListener::bind((H2, 0))).unwrap();
    let address = listener.local_addr().unwrap();
    let mut sender = bed.node("h1").run(|| TcpStream::connect_timeout(&address, PATIENCE)).unwrap();
    let mut receiver = listener.accept().unwrap().0;
    sender.set_write_timeout(Some(PATIENCE)).unwrap();
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut received = Vec::new();
    thread::scope(|scope| {
        let file = &file;
        scope.spawn(move || sender.write_all(file).unwrap());
        receiver.read_to_end(&mut received).unwrap();
    });
    assert!(received == file, "{} bytes arrived, and they differ", received.len());
}

/// The course has Linux drop ARP, ICMP and all IP input on its routers.
fn the_courses_firewall_scripts_change_nothing(mode: Mode) {
    const RULES: &str = "
        table arp course {
            chain input { type filter hook input priority 0; policy drop; }
            chain output { type filter hook output priority 0; policy drop; }
        }
        table ip course {
            chain input { type filter hook input priority 0; policy drop; }
            chain output { type filter hook output priority 0; ip protocol icmp drop; }
        }";
    require_root!("nft");
    let mut bed = Bed::wired(&Topology::diamond(), mode);
    for name in ROUTERS {
        stdout_of(bed.node(name).command("nft").arg(RULES)).unwrap();
    }
    assert_eq!(ping(bed.node("h1"), "10.0.1.1"), None, "the rules silence Linux");
    for name in ROUTERS {
        bed.start(name, &[]);
    }
    wait_for_path(&bed, THROUGH_R2);
    assert_eq!(ping(bed.node("h1"), "10.0.4.4"), Some(62));
    assert_a_file_crosses(&bed);
    bed.cut("r2", "r4");
    wait_for_path(&bed, THROUGH_R3);
}
