//! The constants and structures of `bpf/maps.h`.

use hopline_shm::{MAX_PATHS, MAX_PORTS, Path, Traffic};
use hopline_wire::{Mac, PortId};

/// The most receive queues of one port.
pub const MAX_QUEUES: u32 = 128;
pub(crate) const IFINDEX_SLOTS: usize = 1024;
pub(crate) const PROBES: usize = 8;
const LOCAL_HINT_BITS: u32 = 12;
pub(crate) const BANK: u32 = 1 << 16;
pub(crate) const GROUPS: usize = 1024;
pub(crate) const SEGMENTS: usize = 64;
pub(crate) const SEGMENT_BLOCKS: usize = 4096;
pub(crate) const BLOCK_ENTRIES: usize = 256;
pub(crate) const ENTRY_CHILD: u32 = 1 << 31;

pub(crate) const FLAG_SHORTCUT: u32 = 1;
pub(crate) const FLAG_TAP: u32 = 2;
pub(crate) const FLAG_MOSPF: u32 = 4;
pub(crate) const FLAG_RIP: u32 = 8;
pub(crate) const PORT_VETH: u16 = 1;
pub(crate) const PORT_EGRESS: u16 = 2;
pub(crate) const LOCAL_ADDRESS: u32 = 1;
pub(crate) const LOCAL_BROADCAST: u32 = 2;

// The byte offsets of the fields of `struct state`.
pub(crate) const PORT_IDS: usize = 8;
pub(crate) const PORTS: usize = PORT_IDS + 4 * IFINDEX_SLOTS;
pub(crate) const PORT_BYTES: usize = 32;
pub(crate) const LOCAL_HINTS: usize = PORTS + PORT_BYTES * MAX_PORTS;
pub(crate) const ROOT: usize = LOCAL_HINTS + (4 << LOCAL_HINT_BITS);
pub(crate) const NEXT_HOPS: usize = ROOT + (4 << 16);
pub(crate) const GROUP_PATHS: usize = NEXT_HOPS + 8 * 2 * BANK as usize;
pub(crate) const STATE_BYTES: usize = GROUP_PATHS + 8 * GROUPS * MAX_PATHS;

// `enum outcome`.
pub(crate) const TO_LINUX: usize = 0;
pub(crate) const SHORTCUT: usize = 1;
pub(crate) const POLICED: usize = 2;
pub(crate) const EXPRESS_FULL: usize = 3;
pub(crate) const NO_SOCKET: usize = 4;
pub(crate) const OWN_SOURCE: usize = 5;
pub(crate) const TAP_MISSED: usize = 6;
pub(crate) const OUTCOMES: usize = 7;

/// `struct counters`, as words.
pub(crate) type RawCounters = [u64; OUTCOMES + 4 * MAX_PORTS];

/// What a port received and sent.
pub(crate) fn port_traffic(counters: &RawCounters, port: PortId) -> (Traffic, Traffic) {
    let traffic = |at| Traffic { packets: counters[at], bytes: counters[at + 1] };
    (traffic(OUTCOMES + 4 * port.index()), traffic(OUTCOMES + 4 * port.index() + 2))
}

/// The place in `local_hints` of a key of `locals`.
pub(crate) fn local_hint(key: u32) -> usize {
    (key.wrapping_mul(0x9e37_79b9) >> (32 - LOCAL_HINT_BITS)) as usize
}

pub(crate) fn mac_word(Mac([a, b, c, d, e, f]): Mac) -> u64 {
    u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
}

/// `union next_hop` for one path. An unresolved one is left to the workers.
pub(crate) fn path_word(path: &Path) -> u64 {
    match (path.mac, u8::try_from(path.port.0)) {
        (Some(mac), Ok(port)) => mac_word(mac) | u64::from(port) << 48 | 1 << 56,
        _ => 0,
    }
}

pub(crate) fn path_of(word: u64) -> (PortId, Mac) {
    let [mac @ .., port, _] = word.to_le_bytes();
    (PortId(port.into()), Mac(mac))
}

/// `union next_hop` for equal-cost paths.
pub(crate) fn group_word(group: usize, size: usize) -> u64 {
    group as u64 | (size as u64) << 48 | 2 << 56
}
