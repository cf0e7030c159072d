//! Parses the messages that describe links, their addresses and their qdiscs.

use hopline_wire::Mac;
use ipnet::Ipv4Net;

use crate::netlink::{Message, u16_at, u32_at};
use crate::{Link, LinkKind};

/// The sizes of `ifinfomsg`, `ifaddrmsg` and `tcmsg`.
pub(super) const LINK_HEADER: usize = 16;
pub(super) const ADDRESS_HEADER: usize = 8;
pub(super) const QDISC_HEADER: usize = 20;

const IFLA_XDP_PROG_ID: u16 = 4;

/// Qdiscs that only order packets. Any other may limit, delay or drop them.
const UNSHAPED: [&str; 16] = [
    "bfifo",
    "clsact",
    "codel",
    "fq",
    "fq_codel",
    "fq_pie",
    "ingress",
    "mq",
    "mqprio",
    "multiq",
    "noqueue",
    "pfifo",
    "pfifo_fast",
    "pie",
    "prio",
    "sfq",
];

#[derive(Clone, PartialEq, Eq)]
pub(super) struct LinkState {
    pub(super) link: Link,
    /// Administratively up. Linux drops a link's routes when this ends, whatever the carrier.
    pub(super) enabled: bool,
}

/// What a link message says. Addresses, queues, qdiscs and XDP features come from elsewhere.
pub(super) fn link(message: Message<'_>) -> Option<LinkState> {
    let (header, attributes) = message.split::<LINK_HEADER>()?;
    // A bridge reports on its ports with the same messages, under its own family.
    if header[0] != libc::AF_UNSPEC as u8 {
        return None;
    }
    let flags = u32_at(header, 8)?.cast_signed();
    let driver = attributes.nested(libc::IFLA_LINKINFO).text(libc::IFLA_INFO_KIND);
    let mac = attributes.get(libc::IFLA_ADDRESS).and_then(|bytes| bytes.try_into().ok());
    let enabled = flags & libc::IFF_UP != 0;
    let link = Link {
        index: u32_at(header, 4)?,
        name: attributes.text(libc::IFLA_IFNAME)?,
        kind: match u16_at(header, 2)? {
            libc::ARPHRD_ETHER if driver.as_deref() == Some("veth") => LinkKind::Veth,
            libc::ARPHRD_ETHER => LinkKind::Ethernet,
            libc::ARPHRD_LOOPBACK => LinkKind::Loopback,
            _ => LinkKind::Other,
        },
        mac: mac.map(Mac).unwrap_or_default(),
        mtu: attributes.u32(libc::IFLA_MTU)?,
        up: enabled && flags & libc::IFF_LOWER_UP != 0 && flags & libc::IFF_DORMANT == 0,
        addresses: Vec::new(),
        queues: 1,
        shaped: false,
        takes_redirect: false,
        xdp_program: attributes.nested(libc::IFLA_XDP).u32(IFLA_XDP_PROG_ID),
    };
    Some(LinkState { link, enabled })
}

/// A link's index and one of its addresses.
pub(super) fn address(message: Message<'_>) -> Option<(u32, Ipv4Net)> {
    let (header, attributes) = message.split::<ADDRESS_HEADER>()?;
    let address = Ipv4Net::new(attributes.address(libc::IFA_LOCAL)?, header[1]).ok()?;
    Some((u32_at(header, 4)?, address))
}

/// A link's index and the kind of a qdisc that shapes it.
pub(super) fn shaper(message: Message<'_>) -> Option<(u32, String)> {
    let (header, attributes) = message.split::<QDISC_HEADER>()?;
    let kind = attributes.text(libc::TCA_KIND).filter(|kind| !UNSHAPED.contains(&kind.as_str()))?;
    Some((u32_at(header, 4)?, kind))
}
