use hopline_kernel::{Exporter, ROUTE_METRIC, Target, purge};
use ipnet::Ipv4Net;

use crate::mirror::Mirror;

fn net(text: &str) -> Ipv4Net {
    text.parse().unwrap()
}

#[test]
fn routes_are_written_replaced_and_not_read_back() {
    let mut mirror = Mirror::new();
    let mut exporter = mirror.near.run(Exporter::open).unwrap();
    exporter.set(net("10.1.0.0/16"), &Target::Blackhole);
    exporter.set(net("10.2.0.0/16"), &mirror.via(&[("10.0.1.2", 2), ("10.0.2.2", 1)]).unwrap());
    exporter.set(net("10.0.9.0/24"), &mirror.via(&[("10.99.0.1", 1)]).unwrap());
    assert!(!exporter.flush().unwrap());
    exporter.set(net("10.1.0.0/16"), &mirror.via(&[("10.0.1.2", 1)]).unwrap());
    exporter.flush().unwrap();

    assert_eq!(exporter.installed().unwrap(), [net("10.1.0.0/16"), net("10.2.0.0/16")]);
    let shown = mirror.near.ip("route show proto 104").unwrap();
    assert!(shown.contains("10.1.0.0/16 via 10.0.1.2 dev a"), "{shown}");
    assert!(shown.contains("nexthop via 10.0.1.2 dev a weight 2"), "{shown}");
    mirror.catch_up();
    assert!(mirror.routes.is_empty());
}

#[test]
fn the_routes_of_others_are_never_touched() {
    let mut mirror = Mirror::new();
    mirror.ip(&[&format!("route add 10.1.0.0/16 via 10.0.2.2 metric {ROUTE_METRIC}")]);
    let mut exporter = mirror.near.run(Exporter::open).unwrap();
    for third in 0..=255 {
        exporter.set(net(&format!("10.2.{third}.0/24")), &mirror.via(&[("10.0.1.2", 1)]).unwrap());
    }
    exporter.set(net("10.1.0.0/16"), &Target::Prohibit);
    while exporter.flush().unwrap() {}
    mirror.ip(&["route add 10.2.7.0/24 via 10.0.2.2"]);
    let theirs = mirror.routes.clone();

    assert_eq!(mirror.near.run(purge).unwrap(), 256);
    mirror.catch_up();
    assert_eq!((theirs.len(), &mirror.routes), (2, &theirs));
    assert_eq!(mirror.near.ip("route show proto boot").unwrap().lines().count(), 2);
    assert_eq!(exporter.installed().unwrap(), []);
}
