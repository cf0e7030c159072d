//! RIP in a mixed diamond: hopline on r1 and r4, BIRD on r2, and FRR or a second BIRD on r3.

use std::any::Any;
use std::time::Duration;

use hopline_harness::*;

use crate::paths::*;

const KEY: &str = "open-sesame";
/// Far less than the 25 to 35 s between periodic updates.
const FAILOVER: Duration = Duration::from_secs(10);

fn bird(bed: &Bed, node: &str, algorithm: &str) -> Bird {
    let authentication = match algorithm {
        "none" => String::new(),
        "password" => format!("authentication plaintext; password \"{KEY}\";"),
        digest => {
            let name = digest.replace("md5", "keyed md5").replace('-', " ");
            format!(
                "authentication cryptographic; password \"{KEY}\" {{ id 7; algorithm {name}; }};"
            )
        }
    };
    let config = format!(
        "router id {};
        protocol device {{}}
        protocol direct {{ ipv4; check link; }}
        protocol kernel {{ ipv4 {{ export where source = RTS_RIP; }}; }}
        protocol rip {{
            ipv4 {{ import all; export all; }};
            interface \"{node}-*\" {{ {authentication} }};
        }}",
        bed.address(node)
    );
    bed.let_linux_forward(node);
    Bird::start(bed.node(node), &config)
}

fn frr(bed: &Bed, algorithm: &str) -> Frr {
    let settings = match algorithm {
        "password" => ["mode text", &format!("string {KEY}")].map(String::from).to_vec(),
        "md5" => ["mode md5", "key-chain keys"].map(String::from).to_vec(),
        _ => Vec::new(),
    };
    let mut config = format!("key chain keys\nkey 7\nkey-string {KEY}\nexit\nexit\n");
    for port in ["r3-eth0", "r3-eth1"] {
        config += &format!("interface {port}\n");
        config.extend(settings.iter().map(|setting| format!("ip rip authentication {setting}\n")));
    }
    config += "router rip\nversion 2\nnetwork 10.0.0.0/8";
    bed.let_linux_forward("r3");
    Frr::start(bed.node("r3"), &["ripd"], &config)
}

fn start_hopline(bed: &mut Bed, algorithm: &str) {
    let mut config = String::from("protocols = ['rip']\n");
    if algorithm != "none" {
        config += &format!("rip.auth = {{ algorithm = '{algorithm}', key-id = 7, key = '{KEY}' }}");
    }
    for node in ["r1", "r4"] {
        bed.start_with_config(node, &config);
    }
}

/// Each peer in turn carries the pings and then loses its link to r4, and the other takes over.
fn either_peer_takes_over(algorithm: &str) {
    require_root!("bird", "vtysh");
    // A peer, and its addresses toward r1 and r4.
    let [r2, r3] = [("r2", "10.0.2.2", "10.0.4.2"), ("r3", "10.0.3.3", "10.0.5.3")];
    for [first, second] in [[r2, r3], [r3, r2]] {
        let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
        start_hopline(&mut bed, algorithm);
        let (r1, r4) = (bed.router("r1"), bed.router("r4"));
        let carries =
            |(_, forward, back)| r1.gateways(FAR) == [forward] && r4.gateways(NEAR) == [back];
        let start = |node: &str| {
            // FRR's ripd has no HMAC.
            let peer: Box<dyn Any> = match node == "r3" && !algorithm.starts_with("hmac") {
                true => Box::new(frr(&bed, algorithm)),
                false => Box::new(bird(&bed, node, algorithm)),
            };
            wait_until(&format!("{node} has routes to both hosts"), || {
                let routes = bed.node(node).ip("route").unwrap();
                routes.contains(NEAR) && routes.contains(FAR)
            });
            peer
        };

        let _first = start(first.0);
        assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
        let _second = start(second.0);
        assert!(carries(first) && r1.route(FAR).unwrap()["metric"] == 3);
        bed.cut(first.0, "r4");
        wait_until_within(FAILOVER, &format!("{} takes over", second.0), || carries(second));
        assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    }
}

#[test]
fn bird_and_frr_without_a_key() {
    either_peer_takes_over("none");
}

#[test]
fn bird_and_frr_with_a_password() {
    either_peer_takes_over("password");
}

#[test]
fn bird_and_frr_with_keyed_md5() {
    either_peer_takes_over("md5");
}

#[test]
fn two_birds_with_hmac_sha256() {
    either_peer_takes_over("hmac-sha256");
}

#[test]
fn bird_agrees_on_the_other_hmacs_and_is_refused_under_a_different_one() {
    require_root!("bird");
    for algorithm in ["hmac-sha1", "hmac-sha384", "hmac-sha512"] {
        let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
        start_hopline(&mut bed, algorithm);
        let _peers = (bird(&bed, "r2", algorithm), bird(&bed, "r3", "hmac-sha256"));
        let r1 = bed.router("r1");
        wait_for_route(r1, FAR, &["10.0.2.2"]);
        wait_until("r3 is refused", || r1.counter("rejected", "wrong_authentication_type") > 0);
        assert_eq!(neighbors(r1), ["10.0.2.2"]);
    }
}

#[test]
fn bird_has_the_routes_back_soon_after_a_link_returns() {
    require_root!("bird");
    let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
    bed.start("r4", &["--protocols", "rip"]);
    let bird = bird(&bed, "r2", "none");
    let is_routed = || bed.node("r2").ip("route").unwrap().contains(FAR);
    for _ in 0..3 {
        wait_until_within(FAILOVER, "BIRD has the route", is_routed);
        bed.cut("r2", "r4");
        wait_until("BIRD drops the route", || !bird.birdc("show route").contains(FAR));
        bed.restore("r2", "r4");
    }
}

#[test]
fn a_peer_that_starts_later_need_not_wait_for_the_default_route() {
    require_root!("vtysh");
    let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
    let auth = format!("auth = {{ algorithm = 'md5', key-id = 7, key = '{KEY}' }}");
    bed.start_with_config(
        "r1",
        &format!("protocols = ['rip']\n[rip]\ndefault-route = true\n{auth}"),
    );
    let _frr = frr(&bed, "md5");
    wait_until_within(2 * FAILOVER, "FRR has the default route", || {
        bed.node("r3").ip("route show default").unwrap().contains("via 10.0.3.1")
    });
}
