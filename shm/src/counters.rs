//! Why frames leave the fast path, and how many did.

use std::ops::AddAssign;

use hopline_wire::PortId;
use serde::{Deserialize, Serialize};

/// A set of reasons, each with a counter.
pub trait Reasons: Copy + 'static {
    /// In the order of the counters.
    const ALL: &'static [Self];
    /// The counter's name, which never changes.
    fn name(self) -> &'static str;
    fn meaning(self) -> &'static str;
}

macro_rules! reasons {
    ($(#[$doc:meta])* $set:ident { $($variant:ident = $name:literal: $meaning:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum $set { $(#[doc = $meaning] $variant,)* }

        impl $set {
            pub const COUNT: usize = [$($name),*].len();
        }

        impl Reasons for $set {
            const ALL: &'static [Self] = &[$($set::$variant),*];

            fn name(self) -> &'static str {
                match self { $($set::$variant => $name,)* }
            }

            fn meaning(self) -> &'static str {
                match self { $($set::$variant => $meaning,)* }
            }
        }
    };
}

reasons! {
    /// Why a frame goes to the control plane. Each reason is policed apart from the others.
    PuntReason {
        Arp = "arp": "ARP",
        Routing = "routing": "mOSPF or RIP",
        Local = "local": "addressed to the router",
        TtlExpired = "ttl_expired": "the TTL ran out",
        NoRoute = "no_route": "no route leads there",
        Unresolved = "unresolved": "the next hop's MAC is not known yet",
        Options = "options": "it has IP options",
        TooBig = "too_big": "larger than the MTU of the way out",
        Redirect = "redirect": "forwarded back onto its own network; a copy may earn a redirect",
    }
}

reasons! {
    DropReason {
        Truncated = "truncated": "shorter than its headers say",
        BadHeader = "bad_header": "an impossible IP version or length",
        BadChecksum = "bad_checksum": "a wrong IP header checksum",
        OtherHost = "other_host": "addressed to another station's MAC",
        LinkBroadcast = "link_broadcast": "a unicast packet in a broadcast or multicast frame",
        MartianSource = "martian_source": "from an address that no host may have",
        MartianDestination = "martian_destination": "to an address that is never forwarded",
        DirectedBroadcast = "directed_broadcast": "to the broadcast address of a connected network",
        Blackhole = "blackhole": "the route is a blackhole",
        Oversized = "oversized": "larger than any port's MTU may be",
        PortDown = "port_down": "the port is down or gone",
        RxRingFull = "rx_ring_full": "the worker fell behind, and its receive ring was full",
        TxRingFull = "tx_ring_full": "the transmit ring was full",
        TxRefused = "tx_refused": "the link or its qdisc did not take the frame",
        Policed = "policed": "too many frames of its kind went to the control plane",
        PuntRingFull = "punt_ring_full": "the control plane fell behind",
        InjectRingFull = "inject_ring_full": "the data plane fell behind the control plane",
        TtlExpired = "ttl_expired": "the TTL ran out",
        NoRoute = "no_route": "no route leads there",
        Rejected = "rejected": "the route is unreachable or prohibit",
        FragmentationNeeded = "fragmentation_needed": "too large, and may not be fragmented",
        BadOption = "bad_option": "a malformed IP option",
        SourceRoute = "source_route": "source routes are refused",
        ArpTimeout = "arp_timeout": "the next hop never answered ARP",
        ArpQueueFull = "arp_queue_full": "too many packets were waiting for ARP",
        ArpTableFull = "arp_table_full": "the ARP table is at its limit",
        BadArp = "bad_arp": "a malformed ARP packet, or one with an impossible sender",
        BadPayload = "bad_payload": "a wrong ICMP or UDP length or checksum",
        BadFragment = "bad_fragment": "a fragment that overlaps another or cannot fit",
        ReassemblyFull = "reassembly_full": "too many datagrams were in reassembly",
        ReassemblyTimeout = "reassembly_timeout": "the other fragments never came",
        PassivePort = "passive_port": "a routing packet on a passive port",
        BadRoutingPacket = "bad_routing_packet": "mOSPF or RIP refused it",
        Unsupported = "unsupported": "addressed to the router, which has no use for it",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub packets: u64,
    pub bytes: u64,
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, other: Traffic) {
        self.packets += other.packets;
        self.bytes += other.bytes;
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortCounters {
    pub id: PortId,
    pub rx: Traffic,
    pub tx: Traffic,
}

/// The data plane's totals since it started.
///
/// Each frame received is counted once more: as forwarded, given to Linux, punted or dropped.
/// Only [`PuntReason::Redirect`] counts a copy.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub received: u64,
    pub forwarded_af_xdp: u64,
    pub forwarded_shortcut: u64,
    pub to_linux: u64,
    /// Indexed by [`PuntReason`].
    pub punted: Vec<u64>,
    /// Indexed by [`DropReason`].
    pub dropped: Vec<u64>,
    /// Frames from the control plane that a link did not take.
    pub inject_failed: u64,
    /// Sightings that a tap had no room for.
    pub tap_missed: u64,
    pub ports: Vec<PortCounters>,
    /// The frames that each worker received.
    pub workers: Vec<u64>,
}

impl From<hopline_wire::ipv4::Error> for DropReason {
    fn from(error: hopline_wire::ipv4::Error) -> DropReason {
        use hopline_wire::ipv4::Error;
        match error {
            Error::Truncated => DropReason::Truncated,
            Error::Header => DropReason::BadHeader,
            Error::Checksum => DropReason::BadChecksum,
        }
    }
}
