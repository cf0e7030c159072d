//! How a worker gets a frame out of each port.
//!
//! The best way is a socket of the pool that the frame arrived in. A port opened later has
//! another pool, and costs a copy. A shaped port, or one whose queues all belong to other
//! workers, is reached through Linux.

use anyhow::Result;
use hopline_shm::{DropReason, MAX_PORTS};
use hopline_wire::PortId;

use crate::packet_socket::PacketSocket;
use crate::snapshot::Snapshot;
use crate::stats::{self, Stats};
use crate::xsk::{Pool, Sent};

pub(super) struct Exits {
    /// For each port, a pool and a socket in it. Using one socket keeps flows in order.
    sockets: [Option<(u16, u16)>; MAX_PORTS],
    linux: PacketSocket,
}

impl Exits {
    pub(super) fn new() -> Result<Exits> {
        Ok(Exits { sockets: [None; MAX_PORTS], linux: PacketSocket::through_qdisc()? })
    }

    pub(super) fn update(&mut self, pools: &[Pool]) {
        self.sockets.fill(None);
        for (pool, ports) in pools.iter().map(Pool::ports).enumerate() {
            for (socket, port) in ports.enumerate() {
                self.sockets[port.index()].get_or_insert((pool as u16, socket as u16));
            }
        }
    }

    #[inline]
    fn socket(&self, port: PortId, snapshot: &Snapshot) -> Option<(usize, usize)> {
        let (pool, socket) = (*self.sockets.get(port.index())?)?;
        (!snapshot.port(port).shaped).then_some((pool.into(), socket.into()))
    }

    /// The socket by which a frame of `pool` leaves without being copied.
    #[inline]
    pub(super) fn socket_in(
        &self,
        pool: usize,
        port: PortId,
        snapshot: &Snapshot,
    ) -> Option<usize> {
        self.socket(port, snapshot)
            .and_then(|(its_pool, socket)| (its_pool == pool).then_some(socket))
    }

    pub(super) fn send_copy(
        &self,
        pools: &mut [Pool],
        port: PortId,
        snapshot: &Snapshot,
        frame: &[u8],
        stats: &Stats,
    ) -> Result<(), DropReason> {
        if let Some((pool, socket)) = self.socket(port, snapshot) {
            return pools[pool]
                .send_copy(socket, frame)
                .then_some(())
                .ok_or(DropReason::TxRingFull);
        }
        if !self.linux.send(snapshot.port(port).ifindex, frame) {
            return Err(DropReason::TxRefused);
        }
        stats.forwarded.add(1);
        stats.count_tx(port, stats::one(frame));
        Ok(())
    }
}

/// Transmits and counts what is queued. Returns whether some frames still wait for their link.
#[inline]
pub(super) fn flush(pools: &mut [Pool], stats: &Stats) -> bool {
    let count = |port, Sent { queued, refused, .. }| {
        // A frame that was refused only on a later try has already been counted as forwarded.
        let refused = queued.packets.min(refused);
        stats.forwarded.add(queued.packets - refused);
        stats.count_drops(DropReason::TxRefused, refused);
        stats.count_tx(port, queued);
    };
    pools.iter_mut().fold(false, |waiting, pool| pool.flush(count) | waiting)
}
