//! The files that users write: route lists, configuration and topologies.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use flate2::write::GzEncoder;
use hopline_formats::{config, routes};
use hopline_lab::Topology;

/// A message goes to a terminal, so no control character of the file's may be in it.
fn check_message(message: impl Display) {
    let message = message.to_string();
    assert!(!message.contains(|c: char| c.is_control() && c != '\n'), "{message:?}");
}

pub(crate) fn routes(bytes: &[u8]) -> bool {
    let Ok(list) = routes::parse(Path::new("f"), bytes).map_err(check_message) else {
        return false;
    };
    list.notes.iter().for_each(check_message);
    let mut seen = HashSet::new();
    for &(prefix, target) in &list.routes {
        assert!(prefix == prefix.trunc() && seen.insert(prefix), "{prefix}");
        assert!((target as usize) < list.targets.len());
        check_message(list.error_at_target(target, "refused"));
    }
    true
}

pub(crate) fn route_seeds() -> Vec<Vec<u8>> {
    let texts = [
        "default via 10.0.1.2 dev e0 proto dhcp metric 100\n10.3.0.0/16\n\
         \tnexthop via 10.0.1.2 dev e0 weight 1\n\tnexthop via 10.0.2.2 weight 2\n\
         blackhole 10.5.0.0/16\n2001:db8::/32 via fe80::1\n10.6.0.0/16 # bare\n10.7.0.9 dev e1",
        "\u{feff}Routes\r\n\"Next hop\";Prefix;Device\r\n10.0.1.2;\"10.4.0.0/16\";\r\n;10.5.0.9;e1",
        "sep=,\nnetwork,length,gateway\n10.4.0.0,16,10.0.2.2",
        "dest\tmask\tgateway\tif_name\n---\n10.4.0.0\t255.255.0.0\t10.0.2.2\te1",
        "| prefix | via |\n|---|---|\n| default | 10.0.1.2 |",
        "route add -net 10.4.0.0 netmask 255.255.0.0 gw 10.0.2.2",
    ];
    let record = |subtype: u8, body: &[u8]| {
        [&[0x53, 0, 0, 0, 0, 13, 0, subtype, 0, 0, 0, body.len() as u8], body].concat()
    };
    let entry = [0, 0, 0, 0, 0, 0, 0, 11, 0x40, 1, 1, 0, 0x40, 3, 4, 10, 0, 1, 2];
    let mrt = [
        record(1, &[1, 1, 1, 1, 0, 0, 0, 0]),
        record(2, &[&[0, 0, 0, 0, 16, 10, 9, 0, 1], &entry[..]].concat()),
        record(4, &[0, 0, 0, 1, 16, 0x20, 0x01, 0, 0]),
    ];
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(texts[2].as_bytes()).expect("a vector takes it");
    let binary = [mrt.concat(), gzip.finish().expect("a vector takes it"), utf16(texts[1])];
    texts.map(Vec::from).into_iter().chain(binary).collect()
}

pub(crate) fn config(bytes: &[u8]) -> bool {
    let Ok(config) = config::parse(Path::new("f"), bytes).map_err(check_message) else {
        return false;
    };
    // It travels to the control plane in this form.
    let sent = postcard::to_stdvec(&config).expect("a configuration can be sent");
    assert_eq!(postcard::from_bytes(&sent), Ok(config));
    true
}

pub(crate) fn config_seeds() -> Vec<Vec<u8>> {
    let example = include_str!("../../examples/hopline.toml");
    let settings: Vec<_> = example.lines().filter(|line| !line.starts_with('#')).collect();
    vec![settings.join("\n").into(), utf16(&settings.join("\r\n")), example.into()]
}

pub(crate) fn topology(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    // A router's `config` can name a file, and a fuzzer must not read files at random.
    let lower = text.to_lowercase();
    let names_file = |(at, _)| !lower[at..].starts_with("config = {");
    if lower.match_indices("config").any(names_file) || lower.contains("\\u") {
        return false;
    }
    let parsed = Topology::parse(&text).map_err(|error| check_message(format_args!("{error:#}")));
    let Ok(topology) = parsed else { return false };
    let mut addresses = HashSet::new();
    for (index, link) in topology.links.iter().enumerate() {
        for interface in link.ends.iter().map(|&end| topology.interface(end)) {
            assert!(interface.link == index && interface.name.len() < 16);
            assert!(link.network.contains(&interface.address));
            assert!(addresses.insert(interface.address.addr()), "{interface:?}");
        }
    }
    for (index, node) in topology.nodes.iter().enumerate() {
        assert_eq!(topology.find(&node.name).ok(), Some(index));
    }
    true
}

pub(crate) fn topology_seeds() -> Vec<Vec<u8>> {
    let toml = "version = 1\nrouters = ['a', 'b']\nhosts = ['h']\n\
        [router.a]\nprotocols = ['rip']\nshortcut = true\nconfig = { rip = { update = 5 } }\n\
        [[link]]\nnodes = ['a', 'b', 'h']\nnetwork = '10.9.0.0/29'\ncost = 2\nmtu = 1400\n\
        [[link]]\nnodes = ['a', 'b']\nlatency-ms = 1.5\nbandwidth-mbit = 20\nbridged = true";
    let graphml = r#"<?xml version="1.0"?><graphml><key id="x" attr.name="Latitude"/>
        <key id="y" attr.name="Longitude"/><key id="l" attr.name="label"/><graph>
        <node id="0"><data key="x">1.5</data><data key="y">-2</data><data key="l">A &amp; B</data>
        </node><node id="1"><data key="x">9</data><data key="y">9</data></node><!-- two -->
        <edge source="0" target="1"/><edge source="1" target="1"/></graph></graphml>"#;
    [toml, graphml, include_str!("../../lab/src/topology/diamond.toml")].map(Vec::from).into()
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
