//! Reads the whole state of every link.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::AsFd;

use super::ethtool;
use super::message::{self, ADDRESS_HEADER, LINK_HEADER, LinkState, QDISC_HEADER};
use crate::netlink::{Family, Request, Socket};

// From linux/netdev.h.
const NETDEV_CMD_DEV_GET: u8 = 1;
const NETDEV_A_DEV_IFINDEX: u16 = 1;
const NETDEV_A_DEV_XDP_FEATURES: u16 = 3;
const NETDEV_XDP_ACT_NDO_XMIT: u64 = 1 << 2;

pub(super) struct LinkReader {
    route: Socket,
    generic: Socket,
    /// Absent before Linux 6.3.
    netdev: Option<Family>,
}

impl LinkReader {
    pub(super) fn open() -> io::Result<LinkReader> {
        let mut generic = Socket::generic()?;
        let netdev = Family::find(&mut generic, c"netdev")?;
        Ok(LinkReader { route: Socket::route()?, generic, netdev })
    }

    /// The generic netlink groups that announce changes of XDP features and queue counts.
    pub(super) fn generic_groups(&mut self) -> io::Result<impl Iterator<Item = u32>> {
        let ethtool = Family::find(&mut self.generic, c"ethtool")?;
        let features = self.netdev.as_ref().and_then(|family| family.group("mgmt"));
        Ok(features.into_iter().chain(ethtool.and_then(|family| family.group("monitor"))))
    }

    pub(super) fn read(&mut self) -> io::Result<Vec<LinkState>> {
        let request = Request::dump(libc::RTM_GETLINK, &[0; LINK_HEADER])
            .with(libc::IFLA_EXT_MASK, &libc::RTEXT_FILTER_SKIP_STATS.to_ne_bytes());
        let states = self.route.collect(request, message::link)?.into_iter();
        let mut states: BTreeMap<_, _> = states.map(|state| (state.link.index, state)).collect();

        let mut header = [0; ADDRESS_HEADER];
        header[0] = libc::AF_INET as u8;
        let request = Request::dump(libc::RTM_GETADDR, &header);
        for (index, address) in self.route.collect(request, message::address)? {
            states.entry(index).and_modify(|state| state.link.addresses.push(address));
        }
        for (index, _) in self.shapers()? {
            states.entry(index).and_modify(|state| state.link.shaped = true);
        }
        for (index, features) in self.xdp_features()? {
            let takes_redirect = features & NETDEV_XDP_ACT_NDO_XMIT != 0;
            states.entry(index).and_modify(|state| state.link.takes_redirect = takes_redirect);
        }
        for LinkState { link, .. } in states.values_mut() {
            link.queues = ethtool::receive_queues(self.route.as_fd(), &link.name);
        }
        Ok(states.into_values().collect())
    }

    pub(super) fn shapers(&mut self) -> io::Result<Vec<(u32, String)>> {
        let request = Request::dump(libc::RTM_GETQDISC, &[0; QDISC_HEADER]);
        match self.route.collect(request, message::shaper) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(Vec::new()),
            shapers => shapers,
        }
    }

    pub(super) fn xdp_features(&mut self) -> io::Result<Vec<(u32, u64)>> {
        let Some(netdev) = &self.netdev else { return Ok(Vec::new()) };
        self.generic.collect(Request::dump(netdev.id, &[NETDEV_CMD_DEV_GET, 1, 0, 0]), |message| {
            let (_, attributes) = message.split::<4>()?;
            let features = attributes.get(NETDEV_A_DEV_XDP_FEATURES)?.try_into().ok()?;
            Some((attributes.u32(NETDEV_A_DEV_IFINDEX)?, u64::from_ne_bytes(features)))
        })
    }
}
