//! The pipeline without sockets, for benchmarks and tests.

use std::net::Ipv4Addr;

use hopline_fib::{NextHopId, Publisher, Reader, Trie};
use hopline_shm::{NextHop, Path, Port};
use hopline_wire::{Mac, PortId};
use ipnet::Ipv4Net;

use crate::pipeline::{Pipeline, Verdict};
use crate::snapshot::Snapshot;

/// A worker's pipeline on a router with two ports. Every next hop is resolved, on the second.
pub struct Rig {
    tables: Reader<Snapshot>,
    pipeline: Pipeline,
}

impl Rig {
    /// The most frames that [`forward`](Self::forward) takes.
    pub const BATCH: usize = crate::BATCH;
    /// Where frames must be addressed.
    pub const MAC: Mac = Mac([2, 0, 0, 0, 0, 0]);

    /// `veth` says whether the ports look for unfinished checksums, as veth ports do.
    pub fn new(routes: Trie, veth: bool) -> Rig {
        Rig { tables: Publisher::new(snapshot(routes, veth)).reader(), pipeline: Pipeline::new() }
    }

    /// Does what a worker does between receiving a batch and transmitting it, and returns how
    /// many of the frames it would transmit.
    pub fn forward(&mut self, frames: &mut [&mut [u8]]) -> usize {
        let verdicts = self.pipeline.run(&self.tables.load(), PortId(0), frames);
        verdicts.iter().filter(|verdict| matches!(verdict, Verdict::Forward { .. })).count()
    }
}

pub(crate) fn snapshot(routes: Trie, veth: bool) -> Snapshot {
    let ports = [0, 1].map(|id| Port {
        id: PortId(id.into()),
        ifindex: u32::from(id) + 1,
        name: format!("rig{id}"),
        mac: Mac([2, 0, 0, 0, 0, id]),
        mtu: 1500,
        queues: 1,
        up: true,
        veth,
        shaped: false,
        takes_redirect: false,
        span: Ipv4Net::new_assert(Ipv4Addr::new(10, 0, id, 0), 24),
    });
    let mut snapshot = Snapshot::default();
    snapshot.routes = routes;
    snapshot.set_ports(&ports);
    for id in 1..=u16::MAX {
        let [high, low] = id.to_be_bytes();
        let path = Path { port: PortId(1), mac: Some(Mac([2, 1, 0, 0, high, low])) };
        snapshot.set_next_hop(NextHopId(id), NextHop::One(path));
    }
    snapshot
}
