//! Everything that a worker reads to forward a batch. A snapshot never changes.

use std::sync::Arc;

use hopline_fib::{NextHops, Trie};
use hopline_shm::{Filter, MAX_MTU, MAX_PORTS, NextHop, Port};
use hopline_wire::{Mac, PortId};
use ipnet::Ipv4Net;

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub(crate) routes: Trie,
    pub(crate) next_hops: NextHops<NextHop>,
    pub(crate) ports: PortTable,
    pub(crate) flow_seed: u32,
    pub(crate) taps: Arc<[Filter]>,
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct PortView {
    pub(crate) mac: Mac,
    /// The largest packet that can leave: the MTU, or zero while the port is down.
    pub(crate) room: u16,
    pub(crate) ifindex: u32,
    pub(crate) up: bool,
    pub(crate) veth: bool,
    pub(crate) shaped: bool,
    pub(crate) span: Ipv4Net,
}

/// The open ports. Any other id reads as a port that is down.
#[derive(Clone)]
pub(crate) struct PortTable(Arc<[PortView; MAX_PORTS + 1]>);

impl PortTable {
    #[inline]
    pub(crate) fn get(&self, id: PortId) -> &PortView {
        &self.0[id.index().min(MAX_PORTS)]
    }
}

impl Default for PortTable {
    fn default() -> Self {
        PortTable::from_iter([])
    }
}

impl<'a> FromIterator<&'a Port> for PortTable {
    fn from_iter<I: IntoIterator<Item = &'a Port>>(ports: I) -> Self {
        let mut views = [PortView::default(); MAX_PORTS + 1];
        for &Port { id, mac, mtu, ifindex, up, veth, shaped, span, .. } in ports {
            let room = if up { mtu.min(MAX_MTU) } else { 0 };
            views[id.index()] = PortView { mac, room, ifindex, up, veth, shaped, span };
        }
        PortTable(Arc::new(views))
    }
}
