//! The kernel's nexthop objects (`ip nexthop`), to which routes may point.

use std::collections::HashMap;
use std::io;

use super::message::target_of;
use crate::netlink::{Message, Request, Socket, u32_at};
use crate::{Path, Target};

// From linux/rtnetlink.h and linux/nexthop.h.
pub(super) const RTNLGRP_NEXTHOP: u32 = 32;
pub(super) const RTM_NEWNEXTHOP: u16 = 104;
pub(super) const RTM_DELNEXTHOP: u16 = 105;
const RTM_GETNEXTHOP: u16 = 106;
const NEXTHOP_HEADER: usize = 8;
const NHA_ID: u16 = 1;
const NHA_GROUP: u16 = 2;
const NHA_BLACKHOLE: u16 = 4;
const NHA_OIF: u16 = 5;
const NHA_GATEWAY: u16 = 6;
const NHA_ENCAP: u16 = 8;

#[derive(Clone, PartialEq, Eq)]
enum Nexthop {
    Path(Path),
    /// Ids and weights. Groups do not nest.
    Group(Vec<(u32, u16)>),
    Blackhole,
    /// A tunnel, or an IPv6 gateway.
    Unusable,
}

#[derive(Default)]
pub(super) struct Nexthops(HashMap<u32, Nexthop>);

impl Nexthops {
    pub(super) fn read(socket: &mut Socket) -> io::Result<Nexthops> {
        match socket.collect(Request::dump(RTM_GETNEXTHOP, &[0; NEXTHOP_HEADER]), parse) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(Nexthops::default()),
            nexthops => Ok(Nexthops(nexthops?.into_iter().collect())),
        }
    }

    /// Takes in a new or replaced object. Returns whether routes may have changed with it.
    pub(super) fn update(&mut self, message: Message<'_>) -> bool {
        let Some((id, new)) = parse(message) else { return false };
        self.0.insert(id, new.clone()).is_some_and(|old| old != new)
    }

    pub(super) fn target(&self, id: u32) -> Option<Target> {
        let members = match self.0.get(&id)? {
            Nexthop::Group(members) => members.as_slice(),
            _ => &[(id, 1)],
        };
        let mut paths = Vec::new();
        for &(member, weight) in members {
            match self.0.get(&member)? {
                Nexthop::Path(path) => paths.push(Path { weight, ..*path }),
                Nexthop::Blackhole => return Some(Target::Blackhole),
                Nexthop::Group(_) | Nexthop::Unusable => {}
            }
        }
        Some(target_of(paths))
    }
}

fn parse(message: Message<'_>) -> Option<(u32, Nexthop)> {
    let (_, attributes) = message.split::<NEXTHOP_HEADER>()?;
    let gateway = attributes.address(NHA_GATEWAY);
    let is_plain = attributes.get(NHA_ENCAP).is_none()
        && attributes.get(NHA_GATEWAY).is_some() == gateway.is_some();
    let nexthop = match (attributes.get(NHA_GROUP), attributes.u32(NHA_OIF)) {
        (Some(group), _) => Nexthop::Group(group.chunks_exact(8).filter_map(member).collect()),
        _ if attributes.get(NHA_BLACKHOLE).is_some() => Nexthop::Blackhole,
        (_, Some(link)) if is_plain => Nexthop::Path(Path { link, gateway, weight: 1 }),
        _ => Nexthop::Unusable,
    };
    Some((attributes.u32(NHA_ID)?, nexthop))
}

/// A `nexthop_grp`: the id, then the low and the high byte of the weight less one.
fn member(entry: &[u8]) -> Option<(u32, u16)> {
    Some((u32_at(entry, 0)?, u16::from_le_bytes([entry[4], entry[5]]).saturating_add(1)))
}
