//! Settles a router id that two routers use.
//!
//! One LSU with our id and a higher number is an older life's. When they keep coming, or hellos
//! do, another router has our id. Neither would be reachable for long, so one takes a new id.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_wire::RouterId;
use serde::{Deserialize, Serialize};

use super::{Mospf, News};
use crate::Time;

/// Conflicts further apart than this are unrelated. It spans two standard hellos.
const MEMORY: Duration = Duration::from_secs(11);
const PATIENCE: u32 = 4;
/// A router whose id is its own address waits for the other one to give way first.
const OWNERS_PATIENCE: u32 = 12;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Conflicts {
    count: u32,
    last: Time,
}

impl Mospf {
    pub(super) fn owns(&self, address: Ipv4Addr) -> bool {
        self.addresses().any(|own| own == address)
    }

    fn addresses(&self) -> impl Iterator<Item = Ipv4Addr> {
        self.ports.values().flat_map(|port| &port.interface.addresses).map(|own| own.addr())
    }

    /// Counts one sign of a namesake. Returns whether this router gave up its id.
    pub(super) fn resolve_conflict(&mut self) -> bool {
        let recent = self.now < self.conflicts.last + MEMORY;
        let count = if recent { self.conflicts.count + 1 } else { 1 };
        self.conflicts = Conflicts { count, last: self.now };
        let old = self.router_id;
        if count == PATIENCE - 1 && self.warning_log.allows(self.now) {
            tracing::warn!(router_id = %old, "duplicate router id: give each router its own");
        }
        if count < if self.owns(old.0) { OWNERS_PATIENCE } else { PATIENCE } {
            return false;
        }

        let unused = |id: &RouterId| *id != old && self.database.get(*id).is_none();
        let own_address = self.addresses().map(RouterId).find(unused);
        self.router_id = own_address.unwrap_or_else(|| reserved_id(self.new_session()));
        if self.event_log.allows(self.now) {
            tracing::error!(
                "duplicate router id: another router uses {old}, so this one is now {}",
                self.router_id
            );
        }
        self.conflicts = Conflicts::default();
        self.origin.disown();
        self.renew_sessions();
        self.links_changed(News::Bad);
        true
    }
}

/// An id in 240.0.0.0/4, where no router has an address.
pub(super) fn reserved_id(bits: u32) -> RouterId {
    RouterId(Ipv4Addr::from_bits(0xf000_0000 | bits))
}
