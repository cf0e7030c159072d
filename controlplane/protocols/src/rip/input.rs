//! Requests and responses that arrive (RFC 2453, 3.9).

use std::net::Ipv4Addr;

use hopline_wire::rip::{Command, Entry, Error, FAMILY_IPV4, INFINITY, PORT, Packet};
use ipnet::Ipv4Net;

use super::output::Target;
use super::{Heard, Rip, auth};
use crate::addressing::{is_host, is_routable};
use crate::vector::Offer;
use crate::{Datagram, Gateway, Rejection};

impl Rip {
    pub(super) fn receive(&mut self, datagram: &Datagram) -> Result<(), Rejection> {
        let from = Gateway { port: datagram.port, address: datagram.source };
        if self.owns(from.address) {
            // Two of our ports share a LAN.
            return Ok(());
        }
        let packet = Packet::parse(&datagram.payload).map_err(|error| {
            Rejection(match error {
                Error::Truncated => "truncated",
                Error::Version => "bad_version",
                Error::Command(_) => "unknown_command",
                Error::Authentication => "malformed_authentication",
            })
        })?;
        // Requests too must come from the link, or a forged one would aim our table at anybody.
        let local =
            self.ports[&from.port].interface.networks().find(|own| is_host(*own, from.address));
        let local = local.ok_or(Rejection("wrong_subnet"))?;
        let sequence = auth::verify(self.config.auth.as_ref(), &packet, &datagram.payload)?;

        let (address, remote_port) = (from.address, datagram.remote_port);
        let sender = Target { port: from.port, local, address, remote_port };
        match packet.command {
            Command::Request if packet.version == 1 => Err(Rejection("version_1_request")),
            Command::Request => self.answer(sender, packet.entries),
            Command::Response if datagram.remote_port != PORT => {
                Err(Rejection("wrong_source_port"))
            }
            Command::Response => {
                let is_new = !self.neighbors.contains_key(&from);
                self.hear(from, sequence)?;
                self.learn(from, local, &packet);
                // FRR does not sign its requests, so the one that it started with was refused.
                if is_new && self.config.auth.is_some() {
                    let _ = self.answer(sender, vec![Entry::WHOLE_TABLE]);
                }
                Ok(())
            }
        }
    }

    fn owns(&self, address: Ipv4Addr) -> bool {
        let mut own = self.ports.values().flat_map(|port| &port.interface.addresses);
        own.any(|own| own.addr() == address)
    }

    fn hear(&mut self, from: Gateway, sequence: Option<u32>) -> Result<(), Rejection> {
        match self.neighbors.get(&from) {
            // Numbers need only not decrease (RFC 2082, 3.2.2): one update's packets may share one.
            Some(heard) if sequence.is_some_and(|sequence| sequence < heard.sequence) => {
                return Err(Rejection("replayed"));
            }
            None if self.neighbors.len() >= self.config.max_neighbors as usize => {
                return Err(Rejection("neighbor_limit"));
            }
            _ => {}
        }
        self.neighbors.insert(from, Heard { at: self.now, sequence: sequence.unwrap_or(0) });
        Ok(())
    }

    /// RFC 2453, 3.9.1.
    fn answer(&mut self, target: Target, mut entries: Vec<Entry>) -> Result<(), Rejection> {
        if self.ports[&target.port].queue.is_backed_up() {
            return Err(Rejection("too_many_requests"));
        }
        if let [Entry { family: 0, metric: INFINITY, .. }] = entries[..] {
            self.send_table(target);
            return Ok(());
        }
        // Echoed at the head of a packet, an entry of another family could pass for authentication.
        entries.retain(|entry| entry.family == FAMILY_IPV4);
        // Questions about single routes come from people, who get the truth: no split horizon.
        for entry in &mut entries {
            let prefix = destination(entry, target.local).ok();
            let known = prefix.and_then(|prefix| self.table.announcement(prefix, None));
            (entry.metric, entry.tag) =
                known.map_or((INFINITY, entry.tag), |known| (known.metric, known.tag));
        }
        self.send(target, Command::Response, &entries);
        Ok(())
    }

    /// RFC 2453, 3.9.2.
    fn learn(&mut self, from: Gateway, local: Ipv4Net, packet: &Packet) {
        let cost = self.ports[&from.port].interface.cost;
        for entry in &packet.entries {
            let taken = check(entry, packet.version, local).and_then(|prefix| {
                let mut offer = Offer { tag: entry.tag, ..Offer::new(from, entry.metric, cost) };
                // 4.4: a next hop that is not on the link means the sender.
                if is_host(local, entry.next_hop) {
                    offer.next_hop = entry.next_hop;
                }
                // The sender's way leads through us, so it is none for us.
                if offer.next_hop != from.address && self.owns(offer.next_hop) {
                    offer.advertised = INFINITY;
                }
                self.table.offer(self.now, prefix, offer).map_err(|_| "the table is at its limit")
            });
            if let Err(reason) = taken
                && self.warning_log.allows(self.now)
            {
                let (from, address) = (from.address, entry.address);
                tracing::warn!(%from, %address, "skipped a RIP entry: {reason}");
            }
        }
    }
}

fn check(entry: &Entry, version: u8, local: Ipv4Net) -> Result<Ipv4Net, &'static str> {
    let has_v2_fields = entry.tag != 0 || !(entry.mask | entry.next_hop).is_unspecified();
    if version == 1 && has_v2_fields {
        return Err("a field that version 1 reserves is not zero");
    }
    if !(1..=INFINITY).contains(&entry.metric) {
        return Err("its metric is not between 1 and 16");
    }
    destination(entry, local)
}

fn destination(entry: &Entry, local: Ipv4Net) -> Result<Ipv4Net, &'static str> {
    if entry.family != FAMILY_IPV4 {
        return Err("it is not IPv4");
    }
    let prefix = if entry.mask.is_unspecified() && !entry.address.is_unspecified() {
        infer_mask(entry.address, local)
    } else {
        Ipv4Net::with_netmask(entry.address, entry.mask).map_err(|_| "its mask has gaps")?
    };
    if prefix != prefix.trunc() {
        return Err("its address has bits beyond its mask");
    }
    if is_routable(prefix) { Ok(prefix) } else { Err("it is not a unicast destination") }
}

/// The prefix that an entry without a mask means (RFC 2453, 3.7): a subnet of the link's own
/// classful network, another classful network, or else a host.
fn infer_mask(address: Ipv4Addr, local: Ipv4Net) -> Ipv4Net {
    let class = match address.octets()[0] {
        ..128 => 8,
        128..192 => 16,
        _ => 24,
    };
    let is_ours = Ipv4Net::new_assert(address, class).contains(&local.addr());
    let prefix = Ipv4Net::new_assert(address, if is_ours { local.prefix_len() } else { class });
    if prefix == prefix.trunc() { prefix } else { address.into() }
}
