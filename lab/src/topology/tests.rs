use std::collections::HashSet;

use super::*;

fn interfaces(topology: &Topology, node: &str) -> Vec<String> {
    let node = &topology.nodes[topology.find(node).unwrap()];
    node.interfaces.iter().map(|i| format!("{} {}", i.name, i.address)).collect()
}

fn refusal(text: &str) -> String {
    format!("{:#}", Topology::parse(text).unwrap_err())
}

#[test]
fn the_diamond_has_the_courses_interfaces() {
    let diamond = Topology::diamond();
    let r4 = ["r4-eth0 10.0.4.4/24", "r4-eth1 10.0.5.4/24", "r4-eth2 10.0.6.4/24"];
    assert_eq!(interfaces(&diamond, "r4"), r4);
    assert_eq!(diamond.gateway(diamond.find("h2").unwrap()), "10.0.6.4".parse().ok());
    assert_eq!(diamond.hops_from(diamond.find("h1").unwrap()), [1, 2, 2, 3, 0, 4].map(Some));
}

#[test]
fn assigned_networks_avoid_those_given_and_routers_come_first() {
    let topology = Topology::parse(
        "routers = ['a', 'b']\nhosts = ['h']
         [[link]]\nnodes = ['h', 'a', 'b']
         [[link]]\nnodes = ['a', 'b']\nnetwork = '10.0.0.0/23'\ncost = 7\nlatency-ms = 2",
    )
    .unwrap();
    assert_eq!(interfaces(&topology, "a"), ["a-eth0 10.0.2.1/24", "a-eth1 10.0.0.1/23"]);
    assert_eq!(interfaces(&topology, "h"), ["h-eth0 10.0.2.3/24"]);
    assert!(topology.links[0].is_lan());
    assert_eq!(topology.links[1].cost, 7);
    assert_eq!(topology.links[1].latency, Some(Duration::from_millis(2)));
}

#[test]
fn a_routers_settings_are_inline_or_in_a_file_beside_the_topology() {
    let folder = tempfile::tempdir().unwrap();
    let text = "routers = ['a', 'b']\n[router.a]\nconfig = 'a.toml'\nprotocols = ['RIP']
                [router.b.config.mospf]\nmax-paths = 2";
    std::fs::write(folder.path().join("net.toml"), text).unwrap();
    std::fs::write(folder.path().join("a.toml"), "shortcut = true\r\n").unwrap();
    let nodes = Topology::load(folder.path().join("net.toml")).unwrap().nodes;
    assert_eq!(nodes[0].config.as_deref(), Some("shortcut = true\n"));
    assert_eq!(nodes[0].protocols, Some(vec![Protocol::Rip]));
    assert_eq!(nodes[1].config.as_deref(), Some("[mospf]\nmax-paths = 2\n"));
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    let link = |rest: &str| format!("routers = ['left', 'right']\n[[link]]\nnodes = {rest}");
    let both = |rest: &str| link(&format!("['left', 'right']\n{rest}"));
    for (text, expected) in [
        ("version = 2\nnew = 1".into(), ":1: this hopline reads topologies of version 1"),
        ("hosts = ['h']".into(), "no router"),
        ("routers = ['a', 'a']".into(), "two nodes are called `a`"),
        (link("['left', 'rigth']"), ":3: no node is called `rigth`; did you mean `right`?"),
        (link("['left', 'left']"), "on this link twice"),
        (both("cots = 1"), ":4: "),
        (both("cost = 0"), ":4: `cost` is from 1 to 65535"),
        (both("latency-ms = nan"), ":4: `latency-ms` is from"),
        (both("network = '10.0.0.1'"), ":4: `10.0.0.1` is not an address and a length"),
        (both("network = '10.0.0.1/32'"), "too small"),
        (both("network = '127.0.0.0/24'"), "ordinary unicast"),
        (both("addresses = ['10.0.0.1/24']"), "2 nodes but 1 addresses"),
        (both("addresses = ['10.0.0.1/24', '10.0.1.1/24']"), "not in this link's network"),
        (both("addresses = ['10.0.0.1/24', '10.0.0.255/24']"), "broadcast"),
        (
            both("network = '10.0.0.0/8'\n[[link]]\nnodes = ['left']\nnetwork = '10.9.0.0/24'"),
            ":6: ",
        ),
        (
            "<graphml>\n<node id='a'/>\n<edge source='a' target='b'/></graphml>".into(),
            ":3: no node",
        ),
        ("<graphml>\n<node id='a'>\n</graphml>".into(), ":3: not well-formed"),
        ("<svg/>".into(), "not GraphML"),
        ("<a b='/>'>".repeat(100_000), "limit of 32"),
    ] {
        assert!(refusal(&text).contains(expected), "{}: {expected}", refusal(&text));
    }
}

#[test]
fn graphml_keeps_parallel_links_and_islands_and_drops_self_loops() {
    let topology = Topology::parse(
        r#"<graphml><key id="d0" attr.name="label"/><graph>
           <edge source="0" target="a b; rm"/><edge source="0" target="a b; rm"/>
           <edge source="0" target="0"/>
           <node id="0"><data key="d0">Bern</data></node><node id="a b; rm"/><node id="island"/>
           </graph></graphml>"#,
    )
    .unwrap();
    assert_eq!(topology.links_between(0, 1).unwrap(), [0, 1]);
    assert_eq!(interfaces(&topology, "bern"), ["0-eth0 10.0.1.1/24", "0-eth1 10.0.2.1/24"]);
    assert_eq!(interfaces(&topology, "a b; rm"), ["eth0 10.0.1.2/24", "eth1 10.0.2.2/24"]);
    assert_eq!(topology.hops_from(0), [Some(0), Some(1), None]);
}

#[test]
fn the_topology_zoo_is_read_as_it_is() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/topologies");
    if !folder.exists() {
        return eprintln!("SKIPPED: {} is absent", folder.display());
    }
    for (name, nodes) in [("Abilene", 11), ("Cernet", 41), ("Ntt", 47), ("Kdl", 754)] {
        let topology = Topology::load(folder.join(format!("{name}.graphml"))).unwrap();
        assert_eq!(topology.nodes.len(), nodes);
        assert_eq!(topology.hops_from(0).contains(&None), name == "Ntt");
    }
}

#[test]
fn generated_graphs_are_connected_repeatable_and_have_distinct_addresses() {
    for seed in 0..100 {
        let (routers, extra) = (1 + seed as usize % 40, seed as usize % 23);
        let topology = Topology::generate(routers, extra, seed);
        assert_eq!(topology, Topology::generate(routers, extra, seed));
        assert!(!topology.hops_from(0).contains(&None));
        assert_eq!(topology.links.len(), (routers - 1 + extra).min(routers * (routers - 1) / 2));
        let all = topology.nodes.iter().flat_map(|node| &node.interfaces);
        assert_eq!(all.map(|i| i.address).collect::<HashSet<_>>().len(), 2 * topology.links.len());
    }
}
