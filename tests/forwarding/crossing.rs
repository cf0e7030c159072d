//! One router between three hosts that show all that reaches them and answer only ARP.
//!
//! ```text
//!                                      ┌── 10.0.2.0/24 ── h2, holds 10.2.0.0/16
//! h1, holds 10.1.0.0/16 ── 10.0.1.0/24 ── r1
//!                                      └── 10.0.3.0/24 ── h3, holds 10.3.0.0/16; MTU 1000
//! ```
//!
//! The router is `.1` and the host `.2` of each link. MACs are fixed, so that the frames of two
//! crossings can be compared.

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_harness::{Bed, Mode, Namespace, PATIENCE, Router, Topology, wait_for, wait_until};
use hopline_traffic::{Interface, Tap};
use hopline_wire::{Mac, ethernet, icmp, ipv4};

use crate::craft::{Content, Craft, NO_OPERATION};

pub(crate) const SMALL_MTU: usize = 1000;
pub(crate) const UNROUTABLE: Ipv4Addr = Ipv4Addr::new(10, 99, 0, 1);
pub(crate) const BLACKHOLED: Ipv4Addr = Ipv4Addr::new(10, 66, 0, 1);
pub(crate) const UNREACHABLE: Ipv4Addr = Ipv4Addr::new(10, 67, 0, 1);
pub(crate) const PROHIBITED: Ipv4Addr = Ipv4Addr::new(10, 68, 0, 1);

/// Identifications from this one up belong to the packets that mark the end of an exchange.
const FIRST_MARKER: u16 = 0x8000;
const MARKER_PATIENCE: Duration = Duration::from_millis(500);

const TOPOLOGY: &str = r#"
routers = ["r1"]
hosts = ["h1", "h2", "h3"]
link = [
    { nodes = ["r1", "h1"], addresses = ["10.0.1.1/24", "10.0.1.2/24"] },
    { nodes = ["r1", "h2"], addresses = ["10.0.2.1/24", "10.0.2.2/24"] },
    { nodes = ["r1", "h3"], addresses = ["10.0.3.1/24", "10.0.3.2/24"], mtu = 1000 },
]
"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Host {
    H1 = 1,
    H2,
    H3,
}

impl Host {
    pub(crate) const ALL: [Host; 3] = [Host::H1, Host::H2, Host::H3];

    pub(crate) fn name(self) -> String {
        format!("h{}", self as u8)
    }

    pub(crate) fn interface(self) -> String {
        format!("h{}-eth0", self as u8)
    }

    /// The router's port toward this host.
    pub(crate) fn port(self) -> String {
        format!("r1-eth{}", self as u8 - 1)
    }

    pub(crate) fn mac(self) -> Mac {
        Mac([2, 0, 0, 0, self as u8, 2])
    }

    pub(crate) fn router_mac(self) -> Mac {
        Mac([2, 0, 0, 0, self as u8, 1])
    }

    /// An address on this host's link.
    pub(crate) fn link(self, last: u8) -> Ipv4Addr {
        Ipv4Addr::new(10, 0, self as u8, last)
    }

    /// An address of the block that this host holds.
    pub(crate) fn held(self, number: u16) -> Ipv4Addr {
        let [high, low] = number.to_be_bytes();
        Ipv4Addr::new(10, self as u8, high, low)
    }
}

impl From<Host> for Ipv4Addr {
    fn from(host: Host) -> Ipv4Addr {
        host.link(2)
    }
}

/// Gives a host the destinations that the router must refuse, so that even a wrongly forwarded
/// packet is for a test host.
pub(crate) fn hold_the_unreachable(host: &Namespace) {
    let blocks = ["10.64.0.0/10", "0.0.0.0/8", "239.1.2.3/32", "240.0.0.0/4"];
    host.ip_batch(blocks.map(|block| format!("route add local {block} dev lo"))).unwrap();
}

/// An IPv4 frame that reached a host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Seen {
    pub(crate) host: Host,
    pub(crate) frame: Vec<u8>,
}

impl Seen {
    #[track_caller]
    pub(crate) fn packet(&self) -> ipv4::Packet<'_> {
        ipv4::Packet::parse(&self.frame[ethernet::HEADER_LEN..]).expect("a sound packet")
    }

    #[track_caller]
    pub(crate) fn icmp(&self) -> icmp::Message<'_> {
        assert_eq!(self.packet().protocol(), ipv4::ICMP, "{self:?}");
        icmp::Message::parse(self.packet().payload()).expect("a sound ICMP message")
    }
}

pub(crate) struct Crossing {
    taps: [Tap; 3],
    marker: Cell<u16>,
    pub(crate) bed: Bed,
    pub(crate) mode: Mode,
}

impl Crossing {
    pub(crate) fn new(mode: Mode) -> Crossing {
        let mut crossing = Crossing::wired(mode);
        crossing.bed.start("r1", &["--protocols", "none"]);
        wait_until("the routes are imported", || crossing.router().route("10.3.0.0/16").is_some());
        crossing.resolve_hosts();
        crossing
    }

    /// The same network with Linux as its router, and no limits on its ICMP errors.
    pub(crate) fn with_linux() -> Crossing {
        let crossing = Crossing::wired(Mode::AfXdp);
        crossing.bed.let_linux_forward("r1");
        for (key, value) in [("icmp_ratemask", "0"), ("conf/all/accept_source_route", "0")] {
            crossing.node().sysctl(&format!("net/ipv4/{key}"), value).unwrap();
        }
        crossing.resolve_hosts();
        crossing
    }

    fn wired(mode: Mode) -> Crossing {
        let bed = Bed::wired(&Topology::parse(TOPOLOGY).unwrap(), mode);
        let mut router = vec![
            "route add blackhole 10.66.0.0/16".to_owned(),
            "route add unreachable 10.67.0.0/16".to_owned(),
            "route add prohibit 10.68.0.0/16".to_owned(),
        ];
        let taps = Host::ALL.map(|host| {
            let (node, block) = (bed.node(&host.name()), host.held(0));
            router.push(format!("link set {} address {}", host.port(), host.router_mac()));
            router.push(format!("route add {block}/16 via {}", host.link(2)));
            node.ip_batch([
                format!("link set {} address {}", host.interface(), host.mac()),
                format!("route add local {block}/16 dev lo"),
            ])
            .unwrap();
            let deaf = "add chain deaf in { type filter hook prerouting priority 0; policy drop; }";
            node.exec(&format!("nft add table deaf; {deaf}")).unwrap();
            Tap::open(&Interface::find(node, &host.interface()).unwrap()).unwrap()
        });
        bed.node("r1").ip_batch(router).unwrap();
        hold_the_unreachable(bed.node("h2"));
        Crossing { taps, marker: Cell::new(FIRST_MARKER), bed, mode }
    }

    fn resolve_hosts(&self) {
        self.exchange(&[]);
    }

    pub(crate) fn router(&self) -> &Router {
        self.bed.router("r1")
    }

    /// The router's namespace.
    pub(crate) fn node(&self) -> &Namespace {
        self.bed.node("r1")
    }

    pub(crate) fn tap(&self, host: Host) -> &Tap {
        &self.taps[host as usize - 1]
    }

    pub(crate) fn send(&self, craft: &Craft) -> Vec<Seen> {
        self.exchange(&[craft.frame()])
    }

    /// Sends frames from h1 and returns what the router sent because of them, host by host.
    ///
    /// A marker for each host follows by the router's slowest way, so what has not come by then
    /// never will.
    pub(crate) fn exchange(&self, frames: &[Vec<u8>]) -> Vec<Seen> {
        frames.iter().for_each(|frame| self.tap(Host::H1).send(frame).unwrap());
        let mut seen = Vec::new();
        for host in Host::ALL {
            wait_for("a marker crosses the router", || self.collect_until_marker(host, &mut seen));
        }
        seen
    }

    fn collect_until_marker(&self, host: Host, seen: &mut Vec<Seen>) -> Option<()> {
        let number = self.marker.replace(self.marker.get() + 1);
        let marker =
            Craft { options: vec![NO_OPERATION], content: Content::Raw, ..Craft::to(host) };
        // From h2's block, so that the one for h1 earns no redirect.
        self.tap(Host::H1).send(&marker.from(Host::H2.held(1)).id(number).frame()).unwrap();
        let is_marker = |frame: &[u8]| {
            let Some((header, packet)) = ethernet::Header::parse(frame) else { return false };
            match ipv4::Packet::parse(packet) {
                Ok(packet) if packet.source() == Host::H2.held(1) => {
                    return packet.identification() == number;
                }
                _ if header.ether_type == ethernet::IPV4 => {
                    seen.push(Seen { host, frame: frame.to_vec() });
                }
                _ => {}
            }
            false
        };
        self.tap(host).find(MARKER_PATIENCE, is_marker).unwrap().map(drop)
    }

    /// Waits for an IPv4 frame that no marker can vouch for, because it is late or a port is down.
    #[track_caller]
    pub(crate) fn await_frame(&self, host: Host, wanted: impl Fn(&Seen) -> bool) -> Seen {
        let is_wanted = |frame: &[u8]| {
            frame[12..14] == ethernet::IPV4.to_be_bytes()
                && wanted(&Seen { host, frame: frame.to_vec() })
        };
        let frame = self.tap(host).find(PATIENCE, is_wanted).unwrap();
        Seen { host, frame: frame.expect("the frame comes") }
    }

    /// Sends a packet that must cause exactly one frame, and returns that.
    #[track_caller]
    pub(crate) fn sole_result(&self, craft: &Craft) -> Seen {
        let mut seen = self.send(craft);
        assert_eq!(seen.len(), 1, "{craft:?} caused {seen:?}");
        seen.remove(0)
    }

    /// Requires that the packet reaches the host, changed only as every forwarded packet is.
    #[track_caller]
    pub(crate) fn assert_forwarded(&self, craft: &Craft, host: Host) {
        assert_eq!(self.send(craft), [Seen { host, frame: craft.forwarded_to(host) }], "{craft:?}");
    }

    /// The same, and by the path of this crossing's mode.
    #[track_caller]
    pub(crate) fn assert_fast(&self, craft: &Craft, host: Host) {
        let count = || self.router().counter("forwarded", self.mode.counter());
        let before = count();
        self.tap(Host::H1).send(&craft.frame()).unwrap();
        wait_until("the path of this mode counts the packet", || count() > before);
        assert_eq!(self.exchange(&[]), [Seen { host, frame: craft.forwarded_to(host) }]);
    }

    /// Requires that the packet causes no frame at all, and is counted under `reason`.
    #[track_caller]
    pub(crate) fn assert_dropped(&self, craft: &Craft, reason: &str) {
        let before = self.router().counter("dropped", reason);
        assert_eq!(self.send(craft), [], "{craft:?}");
        let counters = self.router().show("counters");
        assert_eq!(counters["dropped"][reason], before + 1, "{reason}, {craft:?}: {counters}");
    }

    /// Requires that the packet causes only this ICMP error, and returns its second word.
    #[track_caller]
    pub(crate) fn assert_refused(&self, craft: &Craft, kind: u8, code: u8) -> [u8; 4] {
        let seen = self.sole_result(craft);
        let message = seen.icmp();
        assert_eq!((seen.host, message.kind, message.code), (Host::H1, kind, code), "{craft:?}");
        assert_eq!(seen.packet().destination(), craft.header.source);
        message.argument
    }
}
