//! Reads and writes route messages.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL};

use super::{ROUTE_METRIC, ROUTE_PROTOCOL};
use crate::netlink::{Attributes, Message, Request, u16_at, u32_at};
use crate::{Path, Target};

/// The sizes of `rtmsg` and `rtnexthop`.
const ROUTE_HEADER: usize = 12;
const PATH_HEADER: usize = 8;

const RTA_VIA: u16 = 18;
const RTA_ENCAP: u16 = 22;
const RTA_NH_ID: u16 = 30;
const RTNH_F_DEAD: u8 = 1;

/// An IPv4 route of the main table that applies to every type of service.
pub(super) struct RouteMessage<'a> {
    pub(super) prefix: Ipv4Net,
    pub(super) metric: u32,
    pub(super) protocol: u8,
    /// The nexthop object that it points to.
    pub(super) nexthop: Option<u32>,
    kind: u8,
    flags: u8,
    attributes: Attributes<'a>,
}

impl<'a> RouteMessage<'a> {
    pub(super) fn parse(message: Message<'a>) -> Option<RouteMessage<'a>> {
        let (header, attributes) = message.split::<ROUTE_HEADER>()?;
        let [family, length, _, tos, table, protocol, _, kind, ..] = *header;
        let flags = u32_at(header, 8)?;
        if (family, tos, table) != (libc::AF_INET as u8, 0, libc::RT_TABLE_MAIN)
            || flags & libc::RTM_F_CLONED != 0
        {
            return None;
        }
        let (mut network, mut metric, mut nexthop) = (Ipv4Addr::UNSPECIFIED, 0, None);
        for (attribute, value) in attributes.iter() {
            match attribute {
                libc::RTA_DST => network = <[u8; 4]>::try_from(value).ok()?.into(),
                libc::RTA_PRIORITY => metric = u32_at(value, 0)?,
                RTA_NH_ID => nexthop = u32_at(value, 0),
                _ => {}
            }
        }
        let prefix = Ipv4Net::new(network, length).ok()?;
        Some(RouteMessage {
            prefix,
            metric,
            protocol,
            nexthop,
            kind,
            flags: flags as u8,
            attributes,
        })
    }

    /// Whether the paths are in the message. With `nexthop_compat_mode` off, those of a nexthop
    /// object are not.
    pub(super) fn lists_paths(&self) -> bool {
        self.attributes.iter().any(|(kind, _)| matches!(kind, libc::RTA_OIF | libc::RTA_MULTIPATH))
    }

    /// Where the message itself says that packets go. `None` for a route that forwards nothing.
    pub(super) fn target(&self) -> Option<Target> {
        match self.kind {
            libc::RTN_UNICAST => self.live_paths().map(target_of),
            libc::RTN_BLACKHOLE => Some(Target::Blackhole),
            libc::RTN_UNREACHABLE | libc::RTN_THROW => Some(Target::Unreachable),
            libc::RTN_PROHIBIT => Some(Target::Prohibit),
            _ => None,
        }
    }

    pub(super) fn is_unicast(&self) -> bool {
        self.kind == libc::RTN_UNICAST
    }

    /// The live paths that hopline can take, or `None` if Linux holds all paths for dead.
    fn live_paths(&self) -> Option<Vec<Path>> {
        let Some(mut rest) = self.attributes.get(libc::RTA_MULTIPATH) else {
            let link = self.attributes.u32(libc::RTA_OIF)?;
            let is_live = self.flags & RTNH_F_DEAD == 0;
            return is_live.then(|| path(link, 1, self.attributes).into_iter().collect());
        };
        let mut paths: Option<Vec<Path>> = None;
        while let Some(length) = u16_at(rest, 0).map(usize::from) {
            let attributes = Attributes(rest.get(PATH_HEADER..length)?);
            if rest[2] & RTNH_F_DEAD == 0 {
                let weight = u16::from(rest[3]) + 1;
                paths.get_or_insert_default().extend(path(u32_at(rest, 4)?, weight, attributes));
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        paths
    }
}

/// `None` for a path through a tunnel or an IPv6 gateway.
fn path(link: u32, weight: u16, attributes: Attributes<'_>) -> Option<Path> {
    let is_plain = !attributes.iter().any(|(kind, _)| matches!(kind, RTA_VIA | RTA_ENCAP));
    is_plain.then(|| Path { link, gateway: attributes.address(libc::RTA_GATEWAY), weight })
}

/// A route with no path that hopline can take must still hide the shorter prefixes around it.
pub(super) fn target_of(paths: Vec<Path>) -> Target {
    if paths.is_empty() { Target::Unreachable } else { Target::Paths(paths) }
}

fn header(length: u8, protocol: u8, scope: u8, kind: u8) -> [u8; ROUTE_HEADER] {
    [libc::AF_INET as u8, length, 0, 0, libc::RT_TABLE_MAIN, protocol, scope, kind, 0, 0, 0, 0]
}

/// Asks for the main table's routes of one protocol, or of all for `RTPROT_UNSPEC`.
pub(super) fn list(protocol: u8) -> Request {
    Request::dump(libc::RTM_GETROUTE, &header(0, protocol, 0, 0))
}

/// Deletes a route only if it is hopline's.
pub(super) fn delete(prefix: Ipv4Net) -> Request {
    let header = header(prefix.prefix_len(), ROUTE_PROTOCOL, libc::RT_SCOPE_NOWHERE, 0);
    Request::new(libc::RTM_DELROUTE, 0, &header).with(libc::RTA_DST, &prefix.network().octets())
}

/// Adds a route of hopline's, unless another has its prefix and metric.
pub(super) fn add(prefix: Ipv4Net, target: &Target) -> Request {
    let (kind, paths) = match target {
        Target::Paths(paths) => (libc::RTN_UNICAST, paths.as_slice()),
        Target::Blackhole => (libc::RTN_BLACKHOLE, [].as_slice()),
        Target::Unreachable => (libc::RTN_UNREACHABLE, [].as_slice()),
        Target::Prohibit => (libc::RTN_PROHIBIT, [].as_slice()),
    };
    let is_on_link = matches!(paths, [Path { gateway: None, .. }]);
    let scope = if is_on_link { libc::RT_SCOPE_LINK } else { libc::RT_SCOPE_UNIVERSE };
    let header = header(prefix.prefix_len(), ROUTE_PROTOCOL, scope, kind);
    let request = Request::new(libc::RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, &header)
        .with(libc::RTA_DST, &prefix.network().octets())
        .with(libc::RTA_PRIORITY, &ROUTE_METRIC.to_ne_bytes());
    if paths.is_empty() {
        return request;
    }
    request.with(libc::RTA_MULTIPATH, &paths.iter().flat_map(path_bytes).collect::<Vec<_>>())
}

fn path_bytes(path: &Path) -> Vec<u8> {
    let mut bytes = vec![0, 0, 0, (path.weight.clamp(1, 256) - 1) as u8];
    bytes.extend(path.link.to_ne_bytes());
    if let Some(gateway) = path.gateway {
        Request::put_attribute(&mut bytes, libc::RTA_GATEWAY, &gateway.octets());
    }
    let length = bytes.len() as u16;
    bytes[..2].copy_from_slice(&length.to_ne_bytes());
    bytes
}
