//! A frame in one line.

use hopline_wire::arp::{self, Operation};
use hopline_wire::{ethernet, icmp, ipv4};

pub(crate) fn summary(frame: &[u8]) -> String {
    let what = match ethernet::Header::parse(frame) {
        Some((ethernet::Header { ether_type: ethernet::IPV4, .. }, payload)) => {
            ipv4::Packet::parse(payload)
                .map_or_else(|_| "damaged IPv4".to_owned(), |packet| packet_summary(&packet))
        }
        Some((ethernet::Header { ether_type: ethernet::ARP, .. }, payload)) => {
            match arp::Packet::parse(payload) {
                Some(arp) if arp.operation == Operation::Request => {
                    format!("ARP: {} asks for {}", arp.sender, arp.target)
                }
                Some(arp) => format!("ARP: {} is at {}", arp.sender, arp.sender_mac),
                None => "damaged ARP".to_owned(),
            }
        }
        Some((link, _)) => format!("EtherType {:#06x} from {}", link.ether_type, link.source),
        None => "no Ethernet header".to_owned(),
    };
    format!("{what}, {} bytes", frame.len())
}

fn packet_summary(packet: &ipv4::Packet) -> String {
    let (from, to) =
        packet.ports().map(|(from, to)| (format!(":{from}"), format!(":{to}"))).unwrap_or_default();
    let named = super::PROTOCOLS.iter().find(|&&(_, number)| number == packet.protocol());
    let protocol = named
        .map_or_else(|| format!("protocol {}", packet.protocol()), |(name, _)| (*name).to_owned());
    let detail = match (packet.protocol(), packet.payload().first()) {
        _ if packet.is_fragment() => " fragment",
        (ipv4::ICMP, Some(&icmp::ECHO_REQUEST)) => " echo request",
        (ipv4::ICMP, Some(&icmp::ECHO_REPLY)) => " echo reply",
        (ipv4::ICMP, Some(&icmp::UNREACHABLE)) => " unreachable",
        (ipv4::ICMP, Some(&icmp::TIME_EXCEEDED)) => " time exceeded",
        (ipv4::ICMP, Some(&icmp::REDIRECT)) => " redirect",
        _ => "",
    };
    format!(
        "{}{from} > {}{to} {protocol}{detail}, ttl {}",
        packet.source(),
        packet.destination(),
        packet.ttl()
    )
}
