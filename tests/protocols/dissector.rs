//! The Wireshark dissector, under tshark.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use hopline_harness::*;
use hopline_wire::mospf::*;
use hopline_wire::{Mac, RouterId, ethernet, ipv4};
use pcap_file::pcap::{PcapPacket, PcapWriter};

/// For each mOSPF packet, a line with those of these fields that it has.
fn dissect_file(capture: &Path, fields: &str) -> Vec<String> {
    let mut tshark = Command::new("tshark");
    let script = repository().join("packaging/wireshark/mospf.lua");
    tshark.arg(format!("-Xlua_script:{}", script.display())).arg("-r").arg(capture);
    tshark.args(["-n", "-Y", "ip.proto == 90", "-T", "fields"]);
    let output = stdout_of(tshark.args(fields.split_whitespace().flat_map(|field| ["-e", field])));
    // Wireshark 4.2 and later print booleans as words.
    let output = output.unwrap().replace("True", "1").replace("False", "0");
    output.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

fn dissect(payloads: impl IntoIterator<Item = Vec<u8>>, fields: &str) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = PcapWriter::new(file.as_file()).unwrap();
    let header = ipv4::Header::new([10, 0, 2, 1].into(), [10, 0, 2, 2].into(), PROTOCOL);
    let (destination, source) = (Mac([2; 6]), Mac([4; 6]));
    let link = ethernet::Header { destination, source, ether_type: ethernet::IPV4 };
    for payload in payloads {
        let frame = link.emit(&header.emit(&payload));
        writer.write_packet(&PcapPacket::new(Duration::ZERO, frame.len() as u32, &frame)).unwrap();
    }
    dissect_file(file.path(), fields)
}

fn id(last: u8) -> RouterId {
    RouterId([10, 0, 0, last].into())
}

fn emit(body: Body) -> Vec<u8> {
    Packet { router_id: id(1), body }.emit()
}

/// A hello, an LSU and an acknowledgement, with every extension.
fn samples(little_endian: bool) -> [Vec<u8>; 3] {
    let extension = HelloExtension { session: 7, hold: Duration::from_millis(250), answer: true };
    let hello =
        Hello { mask: [255, 255, 0, 0].into(), interval_seconds: 5, extension: Some(extension) };
    let link = |network: &str, neighbor: Option<_>, cost| {
        let (network, redistributed) = (network.parse().unwrap(), neighbor.is_none());
        Advertisement { network, neighbor, cost, redistributed }
    };
    let advertisements = vec![link("10.1.0.0/16", Some(id(2)), 10), link("10.2.3.0/24", None, 1)];
    let extension = Some(LsuExtension { part_of: Some(id(3)), life: 0xabcd });
    let lsu = Lsu { sequence: 513, ttl: 254, advertisements, little_endian, extension };
    [Body::Hello(hello), Body::Lsu(lsu), Body::Ack(vec![(id(4), 8), (id(5), 9)])].map(emit)
}

#[test]
fn every_field_is_shown_in_either_byte_order() {
    if !has_tools(&["tshark"]) {
        return;
    }
    let fields = "type router_id hello.mask hello.interval hello.session hello.hold hello.answer \
        lsu.sequence lsu.ttl lsu.count lsu.part_of lsu.life \
        link.network link.mask link.neighbor link.cost \
        link.redistributed ack.router_id ack.sequence";
    let fields: String = fields.split(' ').map(|field| format!("mospf.{field} ")).collect();
    let payloads = samples(false).into_iter().chain([samples(true)[1].clone()]);
    let lsu = "4 10.0.0.1 513 254 2 10.0.0.3 0x0000abcd \
        10.1.0.0,10.2.3.0 255.255.0.0,255.255.255.0 \
        10.0.0.2,0.0.0.0 10,1 0,1";
    assert_eq!(
        dissect(payloads, &(fields + "_ws.expert.message")),
        [
            "1 10.0.0.1 255.255.0.0 5 0x00000007 250 1",
            lsu,
            "72 10.0.0.1 10.0.0.4,10.0.0.5 8,9",
            &format!("{lsu} Little-endian (a missing htonl)"),
        ]
    );
}

#[test]
fn damage_is_named_and_never_breaks_the_script() {
    if !has_tools(&["tshark"]) {
        return;
    }
    let (mut payloads, mut expected) = (Vec::new(), Vec::new());
    for sample in samples(false) {
        for at in 1..sample.len() {
            payloads.push(sample[..at].to_vec());
            expected.push("Shorter than its fields say");
            for change in [0x01, 0x10, 0xff] {
                payloads.push(sample.clone());
                payloads.last_mut().unwrap()[at] ^= change;
                // The length, or the type, may also make the packet too short.
                expected.push(if at < 4 { "s" } else { "The checksum is wrong" });
            }
        }
    }
    let findings = dissect(payloads, "_ws.expert.message");
    assert_eq!(findings.len(), expected.len());
    for (finding, expected) in findings.iter().zip(expected) {
        assert!(finding.contains(expected) && !finding.contains("Lua"), "{finding}");
    }
}

#[test]
fn the_recorded_packets_of_three_daemons_are_read() {
    for name in ["reference", "little-endian", "host-bits"] {
        let path = shared_data(&format!("captures/mospf-{name}.pcap"));
        let Some(path) = path.filter(|_| has_tools(&["tshark"])) else { continue };
        let lines = dissect_file(&path, "mospf.router_id mospf.link.neighbor");
        assert!(lines.contains(&"10.0.4.4 10.0.2.2,10.0.3.3,0.0.0.0".into()), "{lines:?}");
    }
}
