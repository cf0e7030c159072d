use hopline_kernel::{Event, LinkKind, links};

use crate::mirror::Mirror;

#[test]
fn the_first_events_are_the_links_and_then_a_listing() {
    let mirror = Mirror::new();
    let listed = mirror.near.run(links).unwrap();
    let kinds: Vec<_> = listed.iter().map(|link| (link.name.as_str(), link.kind)).collect();
    assert_eq!(kinds, [("lo", LinkKind::Loopback), ("a", LinkKind::Veth), ("b", LinkKind::Veth)]);
    let a = &listed[1];
    assert_eq!((a.up, a.mtu, a.queues, a.shaped, a.xdp_program), (true, 1500, 4, false, None));
    assert_eq!(a.addresses, ["10.0.1.1/24".parse().unwrap()]);
    let expected = listed.into_iter().map(Event::Link);
    let expected: Vec<_> = expected.chain([Event::RoutesBegin, Event::RoutesEnd]).collect();
    assert_eq!(mirror.history, expected);
}

#[test]
fn each_kind_of_change_wakes_the_monitor() {
    let mut mirror = Mirror::new();
    let mut check = |is_near: bool, command: &str, holds: fn(&Mirror) -> bool| {
        assert!(!holds(&mirror), "true before `{command}`");
        if is_near { &mirror.near } else { &mirror.far }.exec(command).unwrap();
        mirror.wait_until(holds);
    };
    check(true, "ip link set dev a mtu 1400", |m| m.link("a").mtu == 1400);
    check(true, "ip link set dev a address 2:0:0:0:0:9", |m| {
        m.link("a").mac.0[1..] == [0, 0, 0, 0, 9]
    });
    check(true, "ip addr add 10.0.9.1/24 dev a", |m| m.link("a").addresses.len() == 2);
    check(true, "ethtool -L a rx 2", |m| m.link("a").queues == 2);
    check(true, "tc qdisc add dev a root tbf rate 1mbit burst 9k limit 9k", |m| m.link("a").shaped);
    check(true, "tc qdisc del dev a root", |m| !m.link("a").shaped);
    check(false, "ethtool -K b gro on", |m| m.link("b").takes_redirect);
    check(false, "ethtool -K b gro off", |m| !m.link("b").takes_redirect);
    check(false, "ip link set dev b down", |m| !m.link("b").up);
    check(true, "ip link set dev a down", |m| !m.link("a").up);
    check(true, "ip link set dev a name c", |m| m.links.values().any(|link| link.name == "c"));
    check(false, "ip link del dev b", |m| m.links.len() == 2);
}

#[test]
fn a_flap_between_two_polls_is_reported() {
    let mut mirror = Mirror::new();
    mirror.history.clear();
    mirror.ip(&["link set dev a down", "link set dev a up"]);
    assert!(matches!(&mirror.history[0], Event::Link(link) if link.name == "a" && !link.up));
    mirror.wait_until(|mirror| mirror.link("a").up);
}

#[test]
fn leaving_a_bridge_is_not_the_end_of_a_link() {
    let mut mirror = Mirror::new();
    mirror.ip(&[
        "link add br0 type bridge",
        "link set dev a master br0",
        "link set dev a nomaster",
    ]);
    assert!(!mirror.history.iter().any(|event| matches!(event, Event::LinkGone(_))));
    assert_eq!(mirror.link("br0").kind, LinkKind::Ethernet);
}
