//! Ethernet, ARP, IPv4 with its options, ICMP and UDP, and what a router builds from them.

use std::net::Ipv4Addr;

use hopline_wire::ipv4::{self, Packet, options};
use hopline_wire::offload::Unfinished;
use hopline_wire::{Mac, arp, checksum, ethernet, icmp, udp};

const HOST: Ipv4Addr = Ipv4Addr::new(10, 0, 1, 2);
const ROUTER: Ipv4Addr = Ipv4Addr::new(10, 0, 1, 1);

pub(crate) fn run(frame: &[u8]) -> bool {
    let Some((link, payload)) = ethernet::Header::parse(frame) else { return false };
    assert_eq!(link.emit(payload), frame);
    if let Some(packet) = arp::Packet::parse(payload) {
        assert!(payload.starts_with(&packet.emit()));
        return true;
    }
    // A mutation seldom keeps a checksum right, so the checksums are mended.
    let mut bytes = payload.to_vec();
    if Packet::parse(&bytes).err() == Some(ipv4::Error::Checksum) {
        ipv4::set_checksum(&mut bytes);
    }
    let Ok(packet) = Packet::parse(&bytes) else { return false };
    read_payload(&packet);
    report(&packet);
    forward(&packet);
    true
}

fn read_payload(packet: &Packet) {
    if let Some(datagram) = udp::Datagram::parse(packet) {
        let header = ipv4::Header::new(packet.source(), packet.destination(), ipv4::UDP);
        let again = header.emit(&datagram.emit(&header));
        assert_eq!(udp::Datagram::parse(&Packet::parse(&again).unwrap()), Some(datagram));
    }
    let mut message = packet.payload().to_vec();
    if let Some(field) = message.get_mut(2..4) {
        field.fill(0);
        let sum = checksum::of(&message);
        message[2..4].copy_from_slice(&sum.to_be_bytes());
    }
    if let Some(parsed) = icmp::Message::parse(&message) {
        assert_eq!(parsed.emit(), message);
    }
}

fn report(packet: &Packet) {
    if icmp::may_report(packet) {
        let header = ipv4::Header::new(ROUTER, packet.source(), ipv4::ICMP);
        let error = header.emit(&icmp::Problem::TtlExpired.about(packet).emit());
        assert!(error.len() <= 576);
    }
}

fn forward(packet: &Packet) {
    if options::check(packet.options()).is_err() {
        return;
    }
    assert_eq!(options::check(&options::echoed(packet.options())), Ok(()));
    let mut bytes = packet.bytes().to_vec();
    if let Some(unfinished) = Unfinished::find(packet) {
        unfinished.finish(&mut bytes);
    }
    let stamp = options::Stamp { address: ROUTER, time: 1, is_own: &|address| address == ROUTER };
    options::record(&mut bytes[ipv4::HEADER_LEN..packet.header_len()], &stamp);
    ipv4::set_checksum(&mut bytes);
    if packet.ttl() > 0 {
        ipv4::decrement_ttl(&mut bytes);
    }
    let sent = Packet::parse(&bytes).expect("a forwarded packet is sound");

    let mtu = 68 + usize::from(packet.tos());
    let mut payload = Vec::<u8>::new();
    for piece in ipv4::fragment(&sent, mtu) {
        let piece = Packet::parse(&piece).expect("a fragment is sound");
        assert!(piece.bytes().len() <= mtu);
        assert_eq!(piece.fragment_offset(), sent.fragment_offset() + payload.len());
        payload.extend(piece.payload());
    }
    let fits = sent.fragment_offset() + sent.payload().len() <= u16::MAX.into();
    assert!(payload == sent.payload() || !fits);
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let mac = Mac([2, 0, 0, 0, 0, 1]);
    let frame = |ether_type, payload: &[u8]| {
        ethernet::Header { destination: Mac::BROADCAST, source: mac, ether_type }.emit(payload)
    };
    let question = arp::Packet {
        operation: arp::Operation::Request,
        sender_mac: mac,
        sender: HOST,
        target_mac: Mac::default(),
        target: ROUTER,
    };
    let header = |protocol| ipv4::Header::new(HOST, ROUTER, protocol);
    let echo =
        icmp::Message { kind: icmp::ECHO_REQUEST, code: 0, argument: [1; 4], data: &[7; 99] };
    let datagram = udp::Datagram { source_port: 9, destination_port: 520, payload: b"hello" };
    let record_route = [7, 11, 4, 0, 0, 0, 0, 0, 0, 0, 0];
    let timestamp = [68, 12, 5, 3, 10, 0, 1, 1, 0, 0, 0, 0];
    let packets = [
        header(ipv4::UDP).emit(&datagram.emit(&header(ipv4::UDP))),
        header(ipv4::TCP).emit(&[0; 20]),
        header(ipv4::ICMP).emit_with_options(&record_route, &echo.emit()),
        header(ipv4::ICMP).emit_with_options(&timestamp, &echo.emit()),
    ];
    let frames = packets.iter().map(|packet| frame(ethernet::IPV4, packet));
    frames.chain([frame(ethernet::ARP, &question.emit())]).collect()
}
