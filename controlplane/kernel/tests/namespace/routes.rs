use hopline_kernel::{Event, Monitor, Path, Target};

use crate::mirror::{Mirror, Routes};

/// What a new monitor lists.
fn listed(mirror: &Mirror) -> Routes {
    let mut monitor = mirror.near.run(|| Monitor::open(true)).unwrap();
    let mut events = Vec::new();
    while monitor.poll(&mut events).unwrap() {}
    let routes = events.into_iter().filter_map(|event| match event {
        Event::Route(route) => Some(((route.prefix, route.metric), route.target)),
        _ => None,
    });
    routes.collect()
}

#[test]
fn every_form_of_route_is_followed_and_listed() {
    let mut mirror = Mirror::new();
    mirror.ip(&[
        "route add default via 10.0.1.2",
        "route add default via 10.0.2.2 metric 20",
        "route add 10.1.0.0/16 dev a",
        "route add 10.2.0.0/16 nexthop via 10.0.1.2 weight 3 nexthop via 10.0.2.2",
        "route add blackhole 10.3.0.0/16",
        "route add unreachable 10.4.0.0/16",
        "route add prohibit 10.5.0.0/16",
        "route add 10.6.0.0/16 via inet6 fe80::1 dev a",
        "route add 10.7.0.0/16 via 10.0.1.2 table 7",
        "route add 10.8.0.0/16 via 10.0.1.2 tos 0x10",
    ]);
    let on_link = Path { link: mirror.link("a").index, gateway: None, weight: 1 };
    assert_eq!(mirror.route("0.0.0.0/0", 0), mirror.via(&[("10.0.1.2", 1)]));
    assert_eq!(mirror.route("0.0.0.0/0", 20), mirror.via(&[("10.0.2.2", 1)]));
    assert_eq!(mirror.route("10.1.0.0/16", 0), Some(Target::Paths(vec![on_link])));
    assert_eq!(mirror.route("10.2.0.0/16", 0), mirror.via(&[("10.0.1.2", 3), ("10.0.2.2", 1)]));
    assert_eq!(mirror.route("10.3.0.0/16", 0), Some(Target::Blackhole));
    assert_eq!(mirror.route("10.4.0.0/16", 0), Some(Target::Unreachable));
    assert_eq!(mirror.route("10.5.0.0/16", 0), Some(Target::Prohibit));
    assert_eq!(mirror.route("10.6.0.0/16", 0), Some(Target::Unreachable));
    assert_eq!((mirror.routes.len(), mirror.listings()), (8, 1));
    assert_eq!(listed(&mirror), mirror.routes);
}

#[test]
fn the_first_of_several_routes_with_one_key_counts() {
    let mut mirror = Mirror::new();
    for (verb, host, expected) in [
        ("add", 2, 2),
        ("append", 3, 2),
        ("prepend", 4, 4),
        ("replace", 5, 5),
        ("del", 2, 5),
        ("del", 5, 3),
    ] {
        mirror.ip(&[&format!("route {verb} 10.1.0.0/16 via 10.0.1.{host}")]);
        let expected = mirror.via(&[(&format!("10.0.1.{expected}"), 1)]);
        assert_eq!(mirror.route("10.1.0.0/16", 0), expected, "after {verb} {host}");
    }
}

#[test]
fn nexthop_objects_are_followed_with_and_without_compatibility() {
    for compatible in ["1", "0"] {
        let mut mirror = Mirror::new();
        mirror.near.sysctl("net.ipv4.nexthop_compat_mode", compatible).unwrap();
        mirror.ip(&[
            "nexthop add id 1 via 10.0.1.2 dev a",
            "nexthop add id 2 via 10.0.2.2 dev b",
            "nexthop add id 3 group 1,5/2",
            "nexthop add id 4 blackhole",
            "route add 10.3.0.0/16 nhid 3",
            "route add 10.4.0.0/16 nhid 4",
        ]);
        assert_eq!(mirror.route("10.3.0.0/16", 0), mirror.via(&[("10.0.1.2", 5), ("10.0.2.2", 1)]));
        assert_eq!(mirror.route("10.4.0.0/16", 0), Some(Target::Blackhole));
        mirror.ip(&["nexthop replace id 2 via 10.0.2.9 dev b"]);
        assert_eq!(mirror.route("10.3.0.0/16", 0), mirror.via(&[("10.0.1.2", 5), ("10.0.2.9", 1)]));
        mirror.ip(&["nexthop del id 1"]);
        assert_eq!(mirror.route("10.3.0.0/16", 0), mirror.via(&[("10.0.2.9", 1)]));
        mirror.far.ip("link set dev b down").unwrap();
        mirror.wait_until(|mirror| mirror.route("10.3.0.0/16", 0).is_none());
    }
}

#[test]
fn silent_deletions_and_revivals_are_found() {
    let mut mirror = Mirror::new();
    mirror.ip(&[
        "route add 10.1.0.0/16 via 10.0.1.2",
        "route add 10.2.0.0/16 via 10.0.2.2",
        "route add 10.3.0.0/16 nexthop via 10.0.1.2 nexthop via 10.0.2.2",
    ]);
    mirror.ip(&["link set dev a down"]);
    assert_eq!(mirror.route("10.1.0.0/16", 0), None);
    assert_eq!(mirror.route("10.3.0.0/16", 0), mirror.via(&[("10.0.2.2", 1)]));
    mirror.ip(&["link set dev a up"]);
    assert_eq!(mirror.route("10.3.0.0/16", 0), mirror.via(&[("10.0.1.2", 1), ("10.0.2.2", 1)]));
    mirror.ip(&["addr del 10.0.2.1/24 dev b", "addr add 10.0.2.1/24 dev b"]);
    assert_eq!(mirror.route("10.2.0.0/16", 0), None);
}

#[test]
fn an_overrun_loses_no_route_and_delays_no_link() {
    let mut mirror = Mirror::new();
    mirror.ip(&["route add 10.1.0.0/16 via 10.0.1.2"]);
    let flood = (0..60_000).map(|n| format!("route add 10.9.{}.{} via 10.0.1.2", n >> 8, n & 255));
    let after = ["route del 10.1.0.0/16", "link set dev b mtu 1300"].map(String::from);
    mirror.near.ip_batch(flood.chain(after)).unwrap();
    mirror.history.clear();
    mirror.catch_up();
    assert!(matches!(&mirror.history[0], Event::Link(link) if link.mtu == 1300));
    assert_eq!(mirror.listings(), 1, "the flood did not overrun the queue");
    assert_eq!((mirror.routes.len(), mirror.route("10.1.0.0/16", 0)), (60_000, None));
}

#[test]
fn random_changes_end_at_what_a_new_listing_gives() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut mirror = Mirror::new();
    for round in 0..60 {
        let lines: Vec<_> = (0..8).map(|_| random_change(&mut random)).collect();
        // Many are refused, such as deleting what is absent.
        let script = format!("echo '{}' | ip -force -batch - 2>/dev/null", lines.join("\n"));
        let mut changer = mirror.near.command("sh").args(["-c", &script]).spawn().unwrap();
        while round % 2 == 0 && changer.try_wait().unwrap().is_none() {
            mirror.catch_up();
        }
        changer.wait().unwrap();
        mirror.catch_up();
        assert_eq!(mirror.routes, listed(&mirror), "round {round}: {lines:#?}");
    }
    assert!(mirror.history.iter().any(|event| matches!(event, Event::RouteGone { .. })));
}

fn random_change(random: &mut fastrand::Rng) -> String {
    let (link, net) = [("a", 1), ("b", 2)][random.usize(..2)];
    let gateway = format!("via 10.0.{net}.{} dev {link}", random.u8(2..5));
    let key = format!("10.{}.0.0/16 metric {}", random.u8(1..4), random.u8(..2));
    let verb = ["add", "append", "prepend", "replace", "del"][random.usize(..5)];
    let id = random.u8(1..3);
    match random.u8(..20) {
        0 => format!("link set dev {link} down\nlink set dev {link} up"),
        1 => format!("addr flush dev {link}\naddr add 10.0.{net}.1/24 dev {link}"),
        2 => format!("nexthop del id {id}"),
        3 | 4 => format!("nexthop replace id {id} {gateway}"),
        5..8 => format!("route {verb} {key} nhid {id}"),
        8..11 => format!("route del {key}"),
        _ => format!("route {verb} {key} {gateway}"),
    }
}
