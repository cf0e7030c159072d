//! The hash that keeps a flow on one of several equal-cost paths.

use hopline_wire::ipv4::Packet;

const REMEMBERED: usize = 1024;

/// Only the first fragment of a datagram has its ports, so the hash is remembered for the rest.
pub(super) struct Fragments(Box<[(u64, u16); REMEMBERED]>);

impl Fragments {
    pub(super) fn new() -> Fragments {
        Fragments(Box::new([(0, 0); REMEMBERED]))
    }

    /// The hash of a checked packet's addresses, protocol and ports.
    ///
    /// If a later fragment overtakes the first, the datagram is hashed without ports, all of it.
    pub(super) fn flow_of(&mut self, seed: u32, packet: &[u8]) -> u16 {
        let Ok(packet) = Packet::parse(packet) else { return 0 };
        let ports = packet
            .ports()
            .map_or(0, |(from, to)| u32::from(from.to_be()) | u32::from(to.to_be()) << 16);
        let flow = (flow_hash(seed, &packet, ports) >> 48) as u16;
        if !packet.is_fragment() {
            return flow;
        }
        let datagram = flow_hash(0, &packet, packet.identification().into());
        let slot = &mut self.0[(datagram >> 32) as usize % REMEMBERED];
        if slot.0 != datagram {
            *slot = (datagram, flow);
        }
        slot.1
    }
}

/// `flow_hash` in `ebpf/bpf/shortcut.h` is the same, and so fields are taken as they lie in memory.
fn flow_hash(seed: u32, packet: &Packet, ports: u32) -> u64 {
    let [source, destination] =
        [packet.source(), packet.destination()].map(|ip| u64::from(ip.to_bits().to_be()));
    let rest = u64::from(ports) << 32 | u64::from(seed ^ u32::from(packet.protocol()));
    let hash = (source << 32 | destination).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = (hash ^ hash >> 32 ^ rest).wrapping_mul(0xd6e8_feb8_6659_fd93);
    (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
