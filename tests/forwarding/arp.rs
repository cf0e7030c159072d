//! Finding the last hop (RFC 1812, 3.3.2 and 4.3.3.1).

use std::net::Ipv4Addr;

use hopline_harness::{Mode, PATIENCE, in_both_modes};
use hopline_wire::arp::{Operation, Packet};
use hopline_wire::icmp::UNREACHABLE;
use hopline_wire::{Mac, ethernet};

use crate::craft::Craft;
use crate::crossing::Crossing;
use crate::crossing::Host::{H1, H2};

in_both_modes!(
    packets_wait_for_a_reply_that_names_a_single_station,
    a_host_that_never_answers_is_unreachable,
);

/// Gives h2 an address for which its Linux answers no ARP, so that the test can.
fn silent_address(crossing: &Crossing) -> Ipv4Addr {
    let (h2, address) = (crossing.bed.node("h2"), H2.link(50));
    h2.ip(&format!("address add {address}/32 dev lo")).unwrap();
    h2.sysctl("net.ipv4.conf.all.arp_ignore", "1").unwrap();
    address
}

fn await_request(crossing: &Crossing, target: Ipv4Addr) {
    let asks = |frame: &[u8]| {
        let packet = Packet::parse(&frame[ethernet::HEADER_LEN..]);
        packet.is_some_and(|arp| arp.operation == Operation::Request && arp.target == target)
    };
    crossing.tap(H2).find(PATIENCE, asks).unwrap().expect("the router asks");
}

fn reply(crossing: &Crossing, sender: Ipv4Addr, sender_mac: Mac) {
    let (target, target_mac) = (H2.link(1), H2.router_mac());
    let reply = Packet { operation: Operation::Reply, sender_mac, sender, target_mac, target };
    let header =
        ethernet::Header { destination: target_mac, source: H2.mac(), ether_type: ethernet::ARP };
    crossing.tap(H2).send(&header.emit(&reply.emit())).unwrap();
}

fn packets_wait_for_a_reply_that_names_a_single_station(mode: Mode) {
    let crossing = Crossing::new(mode);
    let address = silent_address(&crossing);
    let waiting = [1, 2, 3].map(|id| Craft::to(address).id(id));
    waiting.iter().for_each(|craft| crossing.tap(H1).send(&craft.frame()).unwrap());
    await_request(&crossing, address);

    for mac in [Mac::BROADCAST, Mac([1, 0, 0x5e, 0, 0, 1]), H2.mac()] {
        reply(&crossing, address, mac);
    }
    for craft in waiting {
        assert_eq!(crossing.await_frame(H2, |_| true).frame, craft.forwarded_to(H2));
    }
    assert_eq!(crossing.router().counter("dropped", "bad_arp"), 2);
    crossing.assert_fast(&Craft::to(address), H2);
}

fn a_host_that_never_answers_is_unreachable(mode: Mode) {
    let crossing = Crossing::new(mode);
    let craft = Craft::to(silent_address(&crossing));
    crossing.tap(H1).send(&craft.frame()).unwrap();
    for _ in ["first request", "retry"] {
        await_request(&crossing, craft.header.destination);
    }
    let error = crossing.await_frame(H1, |_| true);
    assert_eq!((error.icmp().kind, error.icmp().code), (UNREACHABLE, 1));
    assert_eq!(crossing.router().counter("dropped", "arp_timeout"), 1);
}
