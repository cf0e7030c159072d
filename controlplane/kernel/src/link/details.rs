//! What only a diagnosis needs to know about a link.

use std::io;
use std::os::fd::AsFd;

use netlink_packet_core::{NLA_F_NESTED, NLM_F_ACK};

use super::ethtool;
use super::message::LINK_HEADER;
use super::reader::LinkReader;
use crate::Link;
use crate::netlink::{Attributes, Family, Message, Request, Socket};

// From linux/if_link.h, linux/netdev.h and linux/ethtool_netlink.h.
const IFLA_XDP_ATTACHED: u16 = 2;
const XDP_ATTACHED_SKB: u8 = 2;
const NETDEV_XDP_ACT_REDIRECT: u64 = 1 << 1;
const NETDEV_XDP_ACT_XSK_ZEROCOPY: u64 = 1 << 3;
const NETDEV_XDP_ACT_RX_SG: u64 = 1 << 5;
const ETHTOOL_MSG_FEATURES_GET: u8 = 11;
const FEATURES_HEADER: u16 = 1;
const FEATURES_CHANGEABLE: u16 = 2;
const FEATURES_ACTIVE: u16 = 4;
const HEADER_DEV_INDEX: u16 = 1;
const BITSET_BITS: u16 = 3;
const BIT_NAME: u16 = 2;
const BIT_VALUE: u16 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LinkDetails {
    pub driver: Option<String>,
    /// Administratively up, with carrier or without.
    pub enabled: bool,
    /// The index of the bridge or bond that it is part of.
    pub master: Option<u32>,
    /// For a veth, the index of its peer in the peer's namespace.
    pub peer: Option<u32>,
    /// The attached XDP program runs in the slow mode that needs no driver.
    pub xdp_is_generic: bool,
    /// `None` before Linux 6.3.
    pub xdp_support: Option<XdpSupport>,
    /// The offloads that are on.
    pub offloads: Vec<Offload>,
    /// The kind of a qdisc that shapes it.
    pub shaper: Option<String>,
}

/// What a driver says that it can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct XdpSupport {
    pub native: bool,
    pub zero_copy: bool,
    pub multi_buffer: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offload {
    /// As `ethtool -K` takes it, such as `rx-lro`.
    pub name: String,
    pub can_be_turned_off: bool,
}

impl LinkDetails {
    /// Reads them for a link of the calling thread's namespace. It needs no privileges.
    pub fn read(link: &Link) -> io::Result<LinkDetails> {
        let (mut reader, mut route) = (LinkReader::open()?, Socket::route()?);
        let mut header = [0; LINK_HEADER];
        header[4..8].copy_from_slice(&link.index.to_ne_bytes());
        let request = Request::new(libc::RTM_GETLINK, NLM_F_ACK, &header);
        let basics = route.collect(request, from_message)?.pop().ok_or(io::ErrorKind::NotFound)?;
        let features = reader.xdp_features()?.into_iter().find(|found| found.0 == link.index);
        let shaper = reader.shapers()?.into_iter().find(|found| found.0 == link.index);
        Ok(LinkDetails {
            driver: ethtool::driver(route.as_fd(), &link.name),
            xdp_support: features.map(|(_, features)| XdpSupport {
                native: features & NETDEV_XDP_ACT_REDIRECT != 0,
                zero_copy: features & NETDEV_XDP_ACT_XSK_ZEROCOPY != 0,
                multi_buffer: features & NETDEV_XDP_ACT_RX_SG != 0,
            }),
            offloads: offloads(link.index)?,
            shaper: shaper.map(|(_, kind)| kind),
            ..basics
        })
    }
}

fn from_message(message: Message<'_>) -> Option<LinkDetails> {
    let (_, attributes) = message.split::<LINK_HEADER>()?;
    let xdp_mode = attributes.nested(libc::IFLA_XDP).get(IFLA_XDP_ATTACHED);
    Some(LinkDetails {
        enabled: super::message::link(message)?.enabled,
        master: attributes.u32(libc::IFLA_MASTER),
        peer: attributes.u32(libc::IFLA_LINK),
        xdp_is_generic: xdp_mode == Some(&[XDP_ATTACHED_SKB]),
        ..LinkDetails::default()
    })
}

fn offloads(index: u32) -> io::Result<Vec<Offload>> {
    let mut socket = Socket::generic()?;
    let Some(family) = Family::find(&mut socket, c"ethtool")? else { return Ok(Vec::new()) };
    let mut device = Vec::new();
    Request::put_attribute(&mut device, HEADER_DEV_INDEX, &index.to_ne_bytes());
    let request = Request::new(family.id, NLM_F_ACK, &[ETHTOOL_MSG_FEATURES_GET, 1, 0, 0])
        .with(FEATURES_HEADER | NLA_F_NESTED, &device);
    let mut answers = socket.collect(request, |message| {
        let (_, attributes) = message.split::<4>()?;
        let bits = |set| attributes.nested(set).nested(BITSET_BITS).iter().map(|b| Attributes(b.1));
        let changeable = bits(FEATURES_CHANGEABLE).filter(|bit| bit.get(BIT_VALUE).is_some());
        let changeable: Vec<_> = changeable.filter_map(|bit| bit.text(BIT_NAME)).collect();
        let active = bits(FEATURES_ACTIVE).filter_map(|bit| bit.text(BIT_NAME));
        Some(
            active
                .map(|name| Offload { can_be_turned_off: changeable.contains(&name), name })
                .collect(),
        )
    })?;
    Ok(answers.pop().unwrap_or_default())
}
