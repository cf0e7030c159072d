//! mOSPF and RIP together.

use std::fs;

use hopline_harness::*;

use crate::paths::*;

const RIP: &str = "protocols = ['rip']";
const BOTH: &str = "protocols = ['mospf', 'rip']";
const BORDER: &str = "protocols = ['mospf', 'rip']
    mospf.redistribute = ['rip']
    rip.redistribute = ['mospf']";

fn start(topology: &Topology, configs: &[&str]) -> Bed {
    let mut bed = Bed::wired(topology, Mode::AfXdp);
    for (number, config) in (1..).zip(configs) {
        bed.start_with_config(&format!("r{number}"), config);
    }
    bed
}

fn reload(router: &Router, config: &str) {
    fs::write(router.config_path(), config).unwrap();
    router.cli("reload");
}

fn protocol_of(router: &Router, prefix: &str) -> Option<String> {
    Some(router.route(prefix)?["protocol"].as_str()?.into())
}

#[test]
fn routes_cross_between_the_protocols_on_request_and_only_then() {
    require_root!();
    let bed = start(&Topology::chain(3), &["", BOTH, RIP]);
    let [r1, r2, r3] = ["r1", "r2", "r3"].map(|name| bed.router(name));
    let far = "10.0.4.0/24";
    wait_until("r2 knows both ends", || r2.route(NEAR).and(r2.route(far)).is_some());
    wait_until("both ends know r2", || {
        r1.route("10.0.3.0/24").and(r3.route("10.0.2.0/24")).is_some()
    });
    assert_eq!((r1.route(far), r3.route(NEAR)), (None, None));

    reload(r2, BORDER);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    assert_eq!([protocol_of(r1, far).unwrap(), protocol_of(r3, NEAR).unwrap()], ["mospf", "rip"]);

    reload(r2, BOTH);
    wait_for_route(r1, far, &[]);
    wait_for_route(r3, NEAR, &[]);
}

#[test]
fn connected_static_and_kernel_routes_are_announced_and_withdrawn() {
    require_root!();
    let sources = "redistribute = ['connected', 'static', 'kernel']";
    let middle = format!("{BOTH}\nmospf.{sources}\nrip.{sources}");
    let bed = start(&Topology::chain(3), &["", &middle, RIP]);
    for (verb, tail, is_there) in [("add", "via 10.0.3.2", true), ("del", "", false)] {
        bed.node("r2").ip(&format!("address {verb} 10.9.0.1/32 dev lo")).unwrap();
        bed.node("r2").ip(&format!("route {verb} blackhole 10.9.1.0/24")).unwrap();
        bed.router("r2").cli(&format!("route {verb} 10.9.2.0/24 {tail}"));
        for (name, gateway) in [("r1", "10.0.2.2"), ("r3", "10.0.3.1")] {
            for prefix in ["10.9.0.1/32", "10.9.1.0/24", "10.9.2.0/24"] {
                wait_for_route(bed.router(name), prefix, &[gateway][..usize::from(is_there)]);
            }
        }
    }
}

#[test]
fn two_border_routers_do_not_keep_a_lost_network_alive() {
    require_root!();
    let bed = start(&Topology::diamond(), &["", BORDER, BORDER, RIP]);
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
    let routers = ["r1", "r2", "r3", "r4"].map(|name| bed.router(name));
    wait_for_route(routers[1], FAR, &["10.0.4.4"]);
    wait_for_route(routers[2], FAR, &["10.0.5.4"]);
    bed.cut("r4", "h2");
    bed.cut("r1", "h1");
    wait_until("no router has a route to either host", || {
        routers.iter().all(|router| router.route(FAR).or(router.route(NEAR)).is_none())
    });
    bed.restore("r4", "h2");
    bed.restore("r1", "h1");
    assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 61);
}
