//! Everything that a worker reads to forward a batch. A snapshot never changes.

use std::sync::Arc;

use hopline_fib::{NextHopId, NextHops, Trie};
use hopline_shm::{Filter, MAX_MTU, MAX_PORTS, NextHop, Path, Port};
use hopline_wire::{Mac, PortId};
use ipnet::Ipv4Net;

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub(crate) routes: Trie,
    next_hops: NextHops<NextHop>,
    ports: PortTable,
    /// Follows from the two above.
    adjacencies: NextHops<Adjacency>,
    pub(crate) flow_seed: u32,
    pub(crate) taps: Arc<[Filter]>,
}

impl Snapshot {
    #[inline]
    pub(crate) fn port(&self, id: PortId) -> &PortView {
        &self.ports.0[id.index().min(MAX_PORTS)]
    }

    #[inline]
    pub(crate) fn next_hops(&self) -> &NextHops<NextHop> {
        &self.next_hops
    }

    #[inline]
    pub(crate) fn adjacency(&self, id: NextHopId) -> &Adjacency {
        self.adjacencies.get(id)
    }

    pub(crate) fn set_next_hop(&mut self, id: NextHopId, next_hop: NextHop) {
        self.next_hops.set(id, next_hop);
        self.derive_adjacency(id);
    }

    pub(crate) fn clear_next_hops(&mut self) {
        (self.next_hops, self.adjacencies) = Default::default();
    }

    pub(crate) fn set_ports(&mut self, ports: &[Port]) {
        self.ports = ports.iter().collect();
        (1..=u16::MAX).for_each(|id| self.derive_adjacency(NextHopId(id)));
    }

    fn derive_adjacency(&mut self, id: NextHopId) {
        let adjacency = match *self.next_hops.get(id) {
            NextHop::One(Path { port, mac: Some(mac) }) if self.port(port).up => {
                let egress = self.port(port);
                Adjacency { macs: [mac.0, egress.mac.0], room: egress.mtu.min(MAX_MTU), port }
            }
            _ => Adjacency::default(),
        };
        if *self.adjacencies.get(id) != adjacency {
            self.adjacencies.set(id, adjacency);
        }
    }
}

/// All that a plain packet needs of its next hop and its port, in one read.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(C, align(16))]
pub(crate) struct Adjacency {
    /// The start of the Ethernet header.
    pub(crate) macs: [[u8; 6]; 2],
    /// The largest packet: zero unless the next hop is one resolved path by a port that is up.
    pub(crate) room: u16,
    pub(crate) port: PortId,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct PortView {
    pub(crate) mac: Mac,
    pub(crate) mtu: u16,
    pub(crate) ifindex: u32,
    pub(crate) up: bool,
    pub(crate) veth: bool,
    pub(crate) shaped: bool,
    pub(crate) span: Ipv4Net,
}

/// The open ports. Any other id reads as a port that is down.
#[derive(Clone)]
struct PortTable(Arc<[PortView; MAX_PORTS + 1]>);

impl Default for PortTable {
    fn default() -> Self {
        PortTable::from_iter([])
    }
}

impl<'a> FromIterator<&'a Port> for PortTable {
    fn from_iter<I: IntoIterator<Item = &'a Port>>(ports: I) -> Self {
        let mut views = [PortView::default(); MAX_PORTS + 1];
        for &Port { id, mac, mtu, ifindex, up, veth, shaped, span, .. } in ports {
            views[id.index()] = PortView { mac, mtu, ifindex, up, veth, shaped, span };
        }
        PortTable(Arc::new(views))
    }
}
