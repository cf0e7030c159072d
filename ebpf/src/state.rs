//! The program's `struct state`, mapped so that a change is a store and no system call.

use std::collections::HashSet;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use hopline_shm::{MAX_PATHS, Mapping, Port, Setup};
use hopline_wire::PortId;

use crate::layout::*;
use crate::program::locals;

#[derive(Clone)]
pub(crate) struct State(Arc<Mapping>);

impl State {
    pub(crate) fn map(map: impl AsFd) -> io::Result<State> {
        Ok(State(Arc::new(Mapping::new(map, STATE_BYTES)?)))
    }

    /// Stores the flags, the flow seed and the hints at local addresses.
    pub(crate) fn configure(&self, setup: &Setup) {
        let hinted: HashSet<_> = locals(setup).map(|(key, _)| local_hint(key)).collect();
        for (index, hint) in self.0.half_words()[LOCAL_HINTS / 4..ROOT / 4].iter().enumerate() {
            hint.store(hinted.contains(&index).into(), Release);
        }
        let flags = bit(setup.shortcut, FLAG_SHORTCUT)
            | bit(!setup.taps.is_empty(), FLAG_TAP)
            | bit(setup.mospf, FLAG_MOSPF)
            | bit(setup.rip, FLAG_RIP);
        self.0.words()[0].store(u64::from(flags) | u64::from(setup.flow_seed) << 32, Release);
    }

    /// Describes a port. Returns false if the slots for its ifindex are all taken.
    pub(crate) fn set_port(&self, port: &Port, egress: bool) -> bool {
        let ids = &self.0.half_words()[PORT_IDS / 4..][..IFINDEX_SLOTS];
        let slots =
            |ifindex: u32| (0..PROBES).map(move |probe| (ifindex as usize + probe) % IFINDEX_SLOTS);
        // A slot is taken while it is where the program's search for another port ends.
        let is_taken = |slot: usize| {
            let id_in = |slot: usize| PortId(ids[slot].load(Relaxed) as u16);
            let (id, ifindex) = (id_in(slot), self.port(id_in(slot))[1].load(Relaxed) as u32);
            id != port.id && ifindex != 0 && slots(ifindex).find(|&s| id_in(s) == id) == Some(slot)
        };
        let Some(slot) = slots(port.ifindex).find(|&slot| !is_taken(slot)) else { return false };

        let flags = bit(port.veth, PORT_VETH) | bit(egress, PORT_EGRESS);
        let wire = |address: std::net::Ipv4Addr| u64::from(u32::from_le_bytes(address.octets()));
        let words = self.port(port.id);
        words[0].store(mac_word(port.mac), Release);
        words[2].store(wire(port.span.network()) | wire(port.span.netmask()) << 32, Release);
        words[1].store(
            u64::from(port.ifindex) | u64::from(port.mtu) << 32 | u64::from(flags) << 48,
            Release,
        );
        ids[slot].store(port.id.0.into(), Release);
        true
    }

    pub(crate) fn clear_port(&self, id: PortId) {
        self.port(id)[1].store(0, Release);
    }

    fn port(&self, id: PortId) -> &[AtomicU64] {
        &self.0.words()[(PORTS + id.index() * PORT_BYTES) / 8..][..PORT_BYTES / 8]
    }

    pub(crate) fn root(&self) -> &[AtomicU32] {
        &self.0.half_words()[ROOT / 4..NEXT_HOPS / 4]
    }

    pub(crate) fn next_hops(&self) -> &[AtomicU64] {
        &self.0.words()[NEXT_HOPS / 8..GROUP_PATHS / 8]
    }

    pub(crate) fn group(&self, number: usize) -> &[AtomicU64] {
        &self.0.words()[GROUP_PATHS / 8 + number * MAX_PATHS..][..MAX_PATHS]
    }
}

fn bit<T: Default>(on: bool, value: T) -> T {
    if on { value } else { T::default() }
}
