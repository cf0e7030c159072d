//! Routes and adjacencies while traffic flows.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_harness::{Bed, Mode, Topology, in_both_modes, wait_for_ping};
use hopline_traffic::{Destinations, Sink};

use crate::streams::{GENTLE, eth0, let_flow, one_router, stream};

const STORM: Duration = Duration::from_secs(2);

in_both_modes!(route_changes_lose_nothing, adjacencies_survive_overload_and_storms);

fn route_changes_lose_nothing(mode: Mode) {
    let bed = one_router(mode);
    let (router, h2) = (bed.router("r1"), bed.node("h2"));
    h2.ip_batch(["route add local 10.2.0.0/16 dev lo", "address add 10.0.2.3/24 dev h2-eth0"])
        .unwrap();
    wait_for_ping(bed.node("h1"), "10.0.2.3");
    router.cli("route add 10.2.0.0/16 via 10.0.2.2");

    let sink = Sink::attach(&eth0(&bed, "h2")).unwrap();
    let block = Destinations { first: Ipv4Addr::new(10, 2, 0, 1), count: 4 };
    let sender = stream(&bed, block).rate(4 * GENTLE).start().unwrap();
    let_flow(&sender, 100);
    // Each of these splits, and later merges, a different level of the tables under the traffic.
    let prefixes = ["10.2.0.0/23", "10.2.1.0/24", "10.2.2.0/25", "10.2.3.1/32", "10.0.0.0/14"];
    for round in 0..8 {
        for prefix in prefixes {
            router.cli(&format!("route add {prefix} via 10.0.2.3"));
        }
        router.cli(&format!("route add 10.2.0.0/16 via 10.0.2.{}", 2 + round % 2));
        for prefix in prefixes {
            router.cli(&format!("route del {prefix}"));
        }
    }
    let sent = sender.stop().unwrap().frames;
    let tally = sink.wait_for(sent).unwrap();
    assert_eq!((tally.frames, tally.reordered), (sent, 0), "{}", router.show("counters"));
    assert!(router.counter("forwarded", mode.counter()) >= sent);
}

/// Each storm lasts several dead intervals. scripts/soak has the long version.
fn adjacencies_survive_overload_and_storms(mode: Mode) {
    let mut bed = Bed::wired(&Topology::chain(2), mode);
    for name in ["r1", "r2"] {
        bed.start_with_config(name, "[mospf]\nfast-hello = \"150ms\"\n");
    }
    wait_for_ping(bed.node("h1"), bed.address("h2"));
    let sink = Sink::attach(&eth0(&bed, "h2")).unwrap();

    let h2 = bed.address("h2");
    let unresolvable = Ipv4Addr::from_bits(h2.to_bits() + 100);
    bed.node("h2").ip(&format!("address add {unresolvable}/32 dev lo")).unwrap();
    bed.node("h2").sysctl("net.ipv4.conf.all.arp_ignore", "1").unwrap();
    let storms = [stream(&bed, h2), stream(&bed, h2).ttl(1), stream(&bed, unresolvable)];
    for storm in storms {
        let _flood = storm.lasting(STORM).flood().unwrap();
        std::thread::sleep(STORM);
    }
    let pings = format!("ping -q -f -l 500 -c 200000 -w {} {}", STORM.as_secs(), bed.address("r1"));
    // It fails for each ping that is policed.
    let _ = bed.node("h1").exec(&pings);

    assert!(sink.tally().unwrap().frames > 0);
    assert!(bed.router("r1").counter("dropped", "policed") > 0);
    for log in ["r1", "r2"].map(|name| bed.router(name).log()) {
        assert!(log.contains("neighbour is up") && !log.contains("neighbour is down"), "{log}");
    }
    assert_eq!(wait_for_ping(bed.node("h1"), h2), 62);
}
