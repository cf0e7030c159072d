//! A node without a router, from which a test sends routing packets of its own making.

use std::net::Ipv4Addr;

use hopline_harness::*;
use hopline_traffic::{Interface, Tap};
use hopline_wire::mospf::{ALL_ROUTERS, Advertisement, Body, Hello, Lsu, Packet};
use hopline_wire::{Mac, RouterId, ethernet, ipv4};

/// Its Linux answers ARP, and nothing else that a router sends it.
pub(crate) struct Stranger {
    pub tap: Tap,
    pub address: Ipv4Addr,
    mac: Mac,
    router: (Ipv4Addr, Mac),
}

impl Stranger {
    /// Both ends of its link go by their interfaces' names, such as `r2-eth0`.
    pub(crate) fn new(bed: &Bed, own: &str, routers: &str) -> Stranger {
        let [own, routers] = [own, routers]
            .map(|name| Interface::find(bed.node(name.split_once('-').unwrap().0), name).unwrap());
        let (tap, router) = (Tap::open(&own).unwrap(), (routers.address, routers.mac));
        Stranger { tap, address: own.address, mac: own.mac, router }
    }

    /// Sends an IP packet to its group, or else to the router.
    pub(crate) fn send(&self, packet: &[u8]) {
        let to = ipv4::Packet::parse(packet).unwrap().destination();
        let destination = if to.is_multicast() { Mac::for_group(to) } else { self.router.1 };
        let link = ethernet::Header { destination, source: self.mac, ether_type: ethernet::IPV4 };
        self.tap.send(&link.emit(packet)).unwrap();
    }

    /// A stock daemon's hello on a /24, with the IP TTL of 1 that some use.
    pub(crate) fn hello(&self, router_id: &str) {
        let hello = Hello { mask: [255, 255, 255, 0].into(), interval_seconds: 5, extension: None };
        let header = ipv4::Header::new(self.address, ALL_ROUTERS, ipv4::MOSPF);
        self.send(&ipv4::Header { ttl: 1, ..header }.emit(&mospf(router_id, Body::Hello(hello))));
    }

    /// A stock daemon's LSU, with the network and the neighbour's id of each link.
    pub(crate) fn lsu(&self, router_id: &str, sequence: u16, links: &[(&str, &str)]) {
        let link = |(network, neighbor): &(&str, &str)| Advertisement {
            network: network.parse().unwrap(),
            neighbor: Some(RouterId(neighbor.parse().unwrap())),
            cost: 1,
            redistributed: false,
        };
        let advertisements = links.iter().map(link).collect();
        let lsu = Lsu { sequence, ttl: 255, advertisements, little_endian: false, extension: None };
        let header = ipv4::Header::new(self.address, self.router.0, ipv4::MOSPF);
        self.send(&header.emit(&mospf(router_id, Body::Lsu(lsu))));
    }
}

fn mospf(router_id: &str, body: Body) -> Vec<u8> {
    Packet { router_id: RouterId(router_id.parse().unwrap()), body }.emit()
}

/// The IPv4 packet in a frame.
pub(crate) fn packet_in(frame: &[u8]) -> Option<ipv4::Packet<'_>> {
    let (link, payload) = ethernet::Header::parse(frame)?;
    ipv4::Packet::parse(payload).ok().filter(|_| link.ether_type == ethernet::IPV4)
}
