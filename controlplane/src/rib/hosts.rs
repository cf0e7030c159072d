//! Host routes for the neighbours on connected networks, so that one lookup finds their MAC.
//!
//! They exist only in the data plane, and only while the RIB's own route to the address says
//! "on the link of that port". They never hide a more specific route.

use std::net::Ipv4Addr;

use hopline_protocols::Gateway;
use hopline_shm::NextHopId;
use hopline_wire::PortId;
use ipnet::Ipv4Net;

use super::next_hops::{self, Hop, Reach};
use super::{Rib, Target, Via, key_of};

impl Rib {
    pub(crate) fn set_neighbor(&mut self, neighbor: Gateway, reach: Reach) {
        self.next_hops.set_neighbor(neighbor, reach);
        match reach {
            Reach::At(_) => self.resolved.insert((neighbor.address, neighbor.port)),
            _ => self.resolved.remove(&(neighbor.address, neighbor.port)),
        };
        self.unsettled_hosts.insert(neighbor.address);
    }

    /// Notes that the route to the neighbours within `prefix` may have changed.
    pub(super) fn unsettle_hosts(&mut self, prefix: Ipv4Net) {
        let within = self
            .resolved
            .range((prefix.network(), PortId(0))..=(prefix.broadcast(), PortId(u16::MAX)));
        self.unsettled_hosts.extend(within.map(|&(address, _)| address));
    }

    /// Queues the host routes that may have changed. They must follow the RIB's own changes.
    pub(super) fn settle_hosts(&mut self) {
        for address in std::mem::take(&mut self.unsettled_hosts) {
            let number =
                self.host_target(address).and_then(|target| self.next_hops.acquire(vec![target]));
            let earlier = match number {
                Some(number) => self.hosts.insert(address, number),
                None => self.hosts.remove(&address),
            };
            if let Some(id) =
                number.map(next_hops::id).or_else(|| earlier.map(|_| self.own_route(address)))
            {
                self.unsent.push((address.into(), id));
            }
            earlier.into_iter().for_each(|number| self.next_hops.release(number));
        }
    }

    fn host_target(&self, address: Ipv4Addr) -> Option<Target> {
        let &[Hop { port, gateway: None }] = self.lookup(address)?.hops else { return None };
        let link = Via::Link(self.next_hops.ifindex(port)?, Some(address));
        matches!(self.next_hops.reach(Gateway { port, address }), Reach::At(_))
            .then(|| Target::Paths(vec![link]))
    }

    fn own_route(&self, address: Ipv4Addr) -> NextHopId {
        self.routes
            .get(&key_of(address.into()))
            .map_or(NextHopId::NONE, |&offers| self.fib_id(offers))
    }
}
