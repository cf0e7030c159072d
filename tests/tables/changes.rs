//! `hopline route add`, `del` and `get`.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use hopline_controlplane::Client;
use hopline_controlplane::api::StaticTarget;
use hopline_harness::{Mode, in_both_modes, require_root, wait_until};
use hopline_traffic::{Interface, Sink, Stream};
use ipnet::Ipv4Net;

use crate::files;
use crate::fork::{CONNECTED, Fork, LEFT, RIGHT, assert_mentions, said};

in_both_modes!(
    the_longest_prefix_forwards_as_soon_as_the_command_returns,
    packets_follow_a_plain_oracle_through_random_changes,
    changes_under_a_stream_lose_nothing,
    routes_through_a_dead_link_give_way_and_come_back,
);

fn the_longest_prefix_forwards_as_soon_as_the_command_returns(mode: Mode) {
    const ADDRESS: &str = "198.18.7.9";
    let fork = Fork::new(mode);
    let nested = ["0.0.0.0/0", "198.0.0.0/8", "198.18.0.0/15", "198.18.7.0/24", "198.18.7.9/32"];
    let routes: Vec<_> = nested.into_iter().zip([LEFT, RIGHT].into_iter().cycle()).collect();
    let assert_taken = |(prefix, gateway)| {
        assert_eq!(fork.way_to(ADDRESS), Some(gateway), "{prefix}");
        assert_mentions(&fork.router().cli(&format!("route get {ADDRESS}")), &[prefix, gateway]);
    };
    for &(prefix, gateway) in &routes {
        fork.router().cli(&format!("route add {prefix} via {gateway}"));
        assert_taken((prefix, gateway));
    }
    for &(prefix, gateway) in routes.iter().rev() {
        assert_taken((prefix, gateway));
        fork.router().cli(&format!("route del {prefix}"));
    }
    assert_eq!(fork.way_to(ADDRESS), None);
    assert_mentions(&said(1, fork.router().command("route get 198.18.7.9")), &["no route"]);
    assert!(fork.router().counter("forwarded", mode.counter()) > 0);
}

fn packets_follow_a_plain_oracle_through_random_changes(mode: Mode) {
    let (fork, mut random) = (Fork::new(mode), fastrand::Rng::with_seed(1));
    let mut client = fork.0.node("r1").run(Client::connect).unwrap();
    let centre = Ipv4Addr::new(198, 18, 64, 0).to_bits();
    let near = |random: &mut fastrand::Rng| {
        Ipv4Addr::from(centre ^ random.u32(..1 << 17) >> random.u32(..17))
    };
    let mut oracle = BTreeMap::from([("198.18.0.0/15".parse::<Ipv4Net>().unwrap(), 0)]);
    fork.router().cli(&format!("route add 198.18.0.0/15 via {LEFT}"));
    for _ in 0..20 {
        let mut changes = Vec::new();
        for _ in 0..10 {
            let prefix = Ipv4Net::new_assert(near(&mut random), random.u8(16..=32)).trunc();
            let target = random.choice([None, Some(0), Some(1)]).unwrap();
            match target {
                Some(target) => oracle.insert(prefix, target),
                None => oracle.remove(&prefix),
            };
            changes.push((prefix, target));
        }
        client.change_routes(&gateways(), &changes, random.bool(), |_| {}).unwrap();
        for address in [changes[0].0.broadcast(), changes[1].0.addr(), near(&mut random)] {
            let (prefix, &target) = oracle.iter().rfind(|r| r.0.contains(&address)).unwrap();
            assert_eq!(client.lookup(address).unwrap().unwrap().prefix, *prefix);
            assert_eq!(fork.way_to(&address.to_string()), Some([LEFT, RIGHT][target as usize]));
        }
    }
    assert_eq!(fork.route_count(), CONNECTED + oracle.len() as u64);
}

fn changes_under_a_stream_lose_nothing(mode: Mode) {
    let fork = Fork::new(mode);
    for (prefix, gateway) in [("198.18.0.0/15", LEFT), ("198.18.7.0/24", RIGHT)] {
        fork.router().cli(&format!("route add {prefix} via {gateway}"));
        assert_eq!(fork.way_to("198.18.7.9"), Some(gateway));
    }
    let interface = |node, name| Interface::find(fork.0.node(node), name).unwrap();
    let (from, gateway) = (interface("h1", "h1-eth0"), interface("r1", "r1-eth0"));
    let sinks = [interface("h2", "h2-eth0"), interface("h3", "h3-eth0")];
    let sinks = sinks.each_ref().map(|interface| Sink::attach(interface).unwrap());
    let arrived = || sinks.each_ref().map(|sink| sink.tally().unwrap().frames);
    let destination = Ipv4Addr::new(198, 18, 7, 9);
    let sender = Stream::new(&from, gateway.mac, destination).rate(2000).start().unwrap();

    // The stream's own route comes and goes at each level of the trie, among many others.
    let mut client = fork.0.node("r1").run(Client::connect).unwrap();
    let mut random = fastrand::Rng::with_seed(2);
    wait_until("the stream has taken both ways for a while", || {
        for _ in 0..20 {
            let own = Ipv4Net::new_assert(destination, random.u8(16..=32)).trunc();
            let changes = files::prefixes(100).chain([own]);
            let targets = [None, Some(0), Some(1)];
            let changes: Vec<_> = changes.map(|p| (p, random.choice(targets).unwrap())).collect();
            client.change_routes(&gateways(), &changes, true, |_| {}).unwrap();
        }
        arrived().iter().all(|&frames| frames > 500)
    });
    let sent = sender.stop().unwrap().frames;
    let by_left = sinks[0].wait_for(sent - arrived()[1]).unwrap().frames;
    assert_eq!(by_left + sinks[1].wait_for(sent - by_left).unwrap().frames, sent);
}

fn routes_through_a_dead_link_give_way_and_come_back(mode: Mode) {
    let fork = Fork::new(mode);
    let table = files::table(50_000, LEFT) + &format!("198.18.7.0/24 via {LEFT}");
    said(0, fork.load(table, ""));
    fork.router().cli(&format!("route add 198.18.0.0/15 via {RIGHT}"));
    assert_eq!(fork.way_to("198.18.7.9"), Some(LEFT));
    fork.0.cut("r1", "h2");
    wait_until("the shorter prefix takes over", || fork.way_to("198.18.7.9") == Some(RIGHT));
    fork.0.restore("r1", "h2");
    fork.0.node("h2").ip("route replace default via 10.0.2.1").unwrap();
    wait_until("the longer prefix is back", || fork.way_to("198.18.7.9") == Some(LEFT));
    assert_eq!(fork.route_count(), CONNECTED + 50_002);
}

fn gateways() -> [StaticTarget; 2] {
    [LEFT, RIGHT].map(|gateway| StaticTarget::Via(vec![gateway.parse().unwrap()]))
}

#[test]
fn a_mistaken_change_is_explained_and_changes_nothing() {
    require_root!();
    let fork = Fork::new(Mode::AfXdp);
    let before = fork.router().show("routes");
    for (line, code, cause) in [
        ("add 198.18.0.0/15 via 10.9.9.9", 1, "10.0.2.0/24"),
        ("add 198.18.0.0/15 via 10.0.2.1", 1, "own address"),
        ("add 198.18.0.1/15 via 10.0.2.2", 2, "198.18.0.0/15"),
        ("add 198.18.0.0/33 via 10.0.2.2", 2, "0 to 32"),
        ("add 198.18.0.0/15", 2, "via IP"),
        ("del 198.18.0.0/15", 1, "no static route"),
        ("del 10.0.2.0/24", 1, "is a connected route"),
        ("get 198.18.0", 2, "198.18.0"),
    ] {
        assert_mentions(&said(code, fork.router().command(&format!("route {line}"))), &[cause]);
    }
    assert_eq!(fork.router().show("routes"), before);
}
