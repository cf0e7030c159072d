//! Other daemons' real packets, as extra cases where `../shared/data` is beside the checkout.

use std::fs::File;
use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::path::Path;

use hopline_protocols::*;
use hopline_wire::{PortId, RouterId, mospf, rip};
use pcap_file::pcap::PcapReader;

use crate::probe::*;

/// The routing packets of a capture as port 2 would get them, with their times.
fn read(name: &str) -> Option<Vec<(Time, Datagram)>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/captures");
    let Ok(file) = File::open(folder.join(name)) else {
        // The test runner would hide what `eprintln!` writes.
        let _ = writeln!(io::stderr(), "SKIPPED: the extra case ../shared/data/{name} is absent");
        return None;
    };
    let (mut reader, mut all, mut start) = (PcapReader::new(file).unwrap(), Vec::new(), None);
    while let Some(frame) = reader.next_packet().transpose().unwrap() {
        let (time, packet) = (frame.timestamp, &frame.data[14..]);
        let (remote_port, payload) = match (&frame.data[12..14], packet[9]) {
            ([8, 0], mospf::PROTOCOL) => (0, &packet[20..]),
            ([8, 0], 17) if packet[20..22] == rip::PORT.to_be_bytes() => (rip::PORT, &packet[28..]),
            _ => continue,
        };
        let [source, destination] =
            [12, 16].map(|at| Ipv4Addr::from(*packet[at..].first_chunk::<4>().unwrap()));
        let (port, payload) = (PortId(2), payload.to_vec());
        let datagram = Datagram { port, source, destination, remote_port, payload };
        all.push((time - *start.get_or_insert(time), datagram));
    }
    Some(all)
}

#[test]
fn the_reference_daemons_packets_are_written_again_byte_for_byte() {
    for (_, datagram) in read("mospf-reference.pcap").unwrap_or_default() {
        assert_eq!(mospf::Packet::parse(&datagram.payload).unwrap().emit(), datagram.payload);
    }
}

/// The captures are of the diamond's link from r1 to r2. The core stands in for r1.
#[test]
fn each_daemons_packets_give_r1_its_routes() {
    for name in ["mospf-reference.pcap", "mospf-little-endian.pcap", "mospf-host-bits.pcap"] {
        let Some(capture) = read(name) else { continue };
        let core = Mospf::new(MospfConfig::default(), RouterId(ip("10.0.1.1")), 1);
        let mut router = Probe::new(core, [port(1), port(2), port(3)]);
        let r3 = mospf::Hello { mask: ip("255.255.255.0"), interval_seconds: 60, extension: None };
        let r3 =
            mospf::Packet { router_id: RouterId(ip("10.0.3.3")), body: mospf::Body::Hello(r3) };
        router.receive(&datagram("10.0.3.3", 0, r3.emit())).unwrap();
        for (time, datagram) in capture.iter().take_while(|(time, _)| *time < 20 * SECOND) {
            router.wait(*time - router.now);
            router.receive(datagram).unwrap();
        }
        let routes = ["10.0.4.0/24", "10.0.5.0/24", "10.0.6.0/24"].map(|to| router.route(to));
        assert_eq!(routes, ["2 via 10.0.2.2", "2 via 10.0.3.3", "3 via 10.0.2.2"], "{name}");
        assert_eq!(router.routes.len(), 3);
        assert_eq!(crate::log::take().contains("little-endian"), name.contains("little-endian"));
        assert!(capture.iter().all(|(_, sent)| mospf::Packet::parse(&sent.payload).is_ok()));
    }
}

fn rip_router(auth: Option<RipAuth>) -> Probe<Rip> {
    let core = Rip::new(RipConfig { auth, ..RipConfig::default() }, 1, 0);
    Probe::new(core, [Interface { addresses: vec![net("10.0.0.1/24")], ..port(2) }])
}

#[test]
fn both_versions_of_rip_teach_the_same_route() {
    let Some(capture) = read("ripv1v2.pcap") else { return };
    for (_, response) in [&capture[1], &capture[3]] {
        let mut router = rip_router(None);
        router.receive(response).unwrap();
        assert_eq!(router.route("10.70.178.0/24"), "2 via 10.0.0.20");
    }
    assert_eq!(rip_router(None).receive(&capture[0].1), Err("version_1_request"));
    assert_eq!(rip_router(None).receive(&capture[2].1), Ok(()));
}

#[test]
fn the_password_and_keyed_md5_verify_and_the_hmacs_of_another_key_do_not() {
    use AuthAlgorithm::*;
    let capture = read("ripv2_auth.pcap").unwrap_or_default();
    let algorithms = [Password, Md5, HmacSha1, HmacSha256, HmacSha384, HmacSha512];
    for (pair, algorithm) in capture.chunks(2).zip(algorithms) {
        let key = Secret(b"abcdefghijklmnop".into());
        let mut router = rip_router(Some(RipAuth { algorithm, key_id: 45, key }));
        let is_known = matches!(algorithm, Password | Md5);
        for (_, datagram) in pair {
            assert_eq!(rip::Packet::parse(&datagram.payload).unwrap().entries.len(), 1);
            let refusal = router.receive(datagram).err();
            assert_eq!(refusal, (!is_known).then_some("wrong_key"), "{algorithm:?}");
        }
        assert_eq!(router.routes.len(), usize::from(is_known));
    }
}
