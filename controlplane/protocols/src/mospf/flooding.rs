//! Spreads LSUs: once toward stock daemons, and until acknowledged toward hopline.

use std::cmp::Ordering;
use std::net::Ipv4Addr;

use hopline_wire::RouterId;
use hopline_wire::mospf::{Body, Lsu, Packet};

use super::Mospf;
use super::database::Entry;
use super::port::HELLO_INTERVAL;
use crate::{Datagram, Gateway, Rejection};

impl Mospf {
    pub(super) fn receive_lsu(
        &mut self,
        from: Gateway,
        originator: RouterId,
        mut lsu: Lsu,
        packet: &[u8],
    ) -> Result<(), Rejection> {
        if let Some(neighbor) = self.neighbors.get_mut(&from) {
            neighbor.acknowledge(self.now, originator, lsu.sequence);
        }
        let sender = self.identify_sender(from);
        let known = self.database.get(originator);
        match known.map_or(Ordering::Greater, |known| known.compare(&lsu, packet)) {
            Ordering::Greater => {}
            Ordering::Equal => {
                if let Some(neighbor) = self.neighbors.get_mut(&from) {
                    neighbor.dequeue(originator);
                }
                return Ok(());
            }
            Ordering::Less => {
                self.answer_stale(from, originator, &lsu);
                return Ok(());
            }
        }
        if self.reclaim(originator, lsu.sequence) {
            return Ok(());
        }

        let packet = Lsu::relayed(packet).map_err(|_| Rejection("truncated"))?;
        lsu.ttl = lsu.ttl.saturating_sub(1);
        if !self.database.has_room(originator, packet.len(), self.config.max_routers) {
            return Err(Rejection("database_limit"));
        }
        if lsu.little_endian
            && !self.config.little_endian
            && self.database.get(originator).is_none()
            && self.warning_log.allows(self.now)
        {
            tracing::warn!(
                "router {originator} writes its advertisements little-endian (a missing htonl); \
                 they are read rightly, and if it misreads ours, set little-endian under [mospf]"
            );
        }
        self.install_and_flood(originator, Entry::new(self.now, lsu, packet), sender);
        Ok(())
    }

    pub(super) fn receive_acks(
        &mut self,
        from: Gateway,
        acks: &[(RouterId, u16)],
    ) -> Result<(), Rejection> {
        // One from a stranger is just late: the neighbour was dropped while it was on its way.
        if let Some(neighbor) = self.neighbors.get_mut(&from) {
            neighbor.acknowledged(acks);
        }
        Ok(())
    }

    /// Some daemons flood with the originator's IP source, so then the port must tell who it was.
    fn identify_sender(&self, from: Gateway) -> Option<Gateway> {
        if self.neighbors.contains_key(&from) {
            return Some(from);
        }
        let [first, last] =
            [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|address| Gateway { address, ..from });
        let mut on_port = self.neighbors.range(first..=last);
        match (on_port.next(), on_port.next()) {
            (Some((at, only)), None)
                if !only.is_hopline() && !only.local.contains(&from.address) =>
            {
                Some(*at)
            }
            _ => None,
        }
    }

    fn answer_stale(&mut self, from: Gateway, originator: RouterId, lsu: &Lsu) {
        let Some(neighbor) = self.neighbors.get_mut(&from) else { return };
        if neighbor.is_hopline() {
            neighbor.correct(originator);
        } else if neighbor.router_id == originator
            && lsu.ttl == Lsu::INITIAL_TTL
            && self.now >= neighbor.last_synchronized + HELLO_INTERVAL
        {
            // A stock daemon whose numbers start over has restarted, with an empty database.
            self.greet(from);
        }
    }

    pub(super) fn install_and_flood(
        &mut self,
        id: RouterId,
        entry: Entry,
        sender: Option<Gateway>,
    ) {
        if let Some(news) = self.database.install(id, entry)
            && !self.origin.is_ours(id)
        {
            self.routes.request(self.now, news);
        }
        for (at, neighbor) in &mut self.neighbors {
            if Some(*at) == sender {
                neighbor.dequeue(id);
            } else {
                neighbor.enqueue(id);
            }
        }
    }

    /// Moves what neighbours are owed, and may be sent now, to the outbox.
    pub(super) fn drain_queues(&mut self) {
        for (at, neighbor) in &mut self.neighbors {
            let source = neighbor.local.addr();
            let mut send = |payload| {
                let (port, destination) = (at.port, at.address);
                self.outbox.push_back(Datagram {
                    port,
                    source,
                    destination,
                    remote_port: 0,
                    payload,
                });
            };
            if let Some(acks) = neighbor.take_acks(self.now) {
                send(Packet { router_id: self.router_id, body: Body::Ack(acks) }.emit());
            }
            while let Some(id) = neighbor.next_to_send() {
                if let Some(entry) = self.database.get(id).filter(|entry| entry.ttl > 0) {
                    send(entry.packet.clone());
                    neighbor.sent(self.now, id, entry.sequence);
                }
            }
        }
    }
}
