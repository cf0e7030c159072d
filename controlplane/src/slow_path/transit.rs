//! Packets in transit that a worker could not simply forward.

use std::net::Ipv4Addr;
use std::time::SystemTime;

use hopline_protocols::Gateway;
use hopline_shm::{DropReason, path_for};
use hopline_wire::Mac;
use hopline_wire::icmp::Problem;
use hopline_wire::ipv4::{self, Packet, options};

use super::arp::Outgoing;
use super::{Context, SlowPath};
use crate::ports::Port;
use crate::rib::{Reach, Target};

const MILLISECONDS_PER_DAY: u128 = 86_400_000;

impl SlowPath {
    pub(super) fn forward(
        &mut self,
        cx: Context,
        ingress: &Port,
        packet: &Packet,
        flow: u16,
    ) -> Result<(), DropReason> {
        self.check_options(cx, ingress, packet)?;
        let destination = packet.destination();
        let mut refuse = |problem, reason| {
            self.report(cx, ingress, packet, problem);
            Err(reason)
        };
        let Some(best) = cx.rib.lookup(destination) else {
            return refuse(Problem::NetUnreachable, DropReason::NoRoute);
        };
        let neighbor = match best.offer.target {
            Target::Paths(_) => path_for(best.hops, flow).neighbor(destination),
            Target::Unreachable => return refuse(Problem::HostUnreachable, DropReason::Rejected),
            Target::Prohibit => return refuse(Problem::Prohibited, DropReason::Rejected),
            Target::Blackhole => return Err(DropReason::Blackhole),
            Target::Broadcast | Target::Local => return Err(DropReason::DirectedBroadcast),
        };
        let egress = cx.ports.get(neighbor.port).ok_or(DropReason::PortDown)?;
        let refusal = match egress.mtu() {
            _ if packet.ttl() <= 1 => Some((Problem::TtlExpired, DropReason::TtlExpired)),
            mtu if packet.dont_fragment() && packet.bytes().len() > mtu.into() => {
                Some((Problem::FragmentationNeeded { mtu }, DropReason::FragmentationNeeded))
            }
            _ => None,
        };
        if let Some((problem, reason)) = refusal {
            self.report(cx, ingress, packet, problem);
            return Err(reason);
        }
        self.suggest(cx, ingress, packet, neighbor);

        let mut bytes = packet.bytes().to_vec();
        let address = egress.address_for(neighbor.address).unwrap_or(Ipv4Addr::UNSPECIFIED);
        Self::record(cx, address, &mut bytes[ipv4::HEADER_LEN..packet.header_len()]);
        ipv4::decrement_ttl(&mut bytes);
        ipv4::set_checksum(&mut bytes);
        self.arp.send(
            cx.now,
            neighbor,
            Outgoing { packet: bytes, ingress: Some(ingress.id), urgent: false },
        );
        Ok(())
    }

    /// Considers a redirect for a packet that a worker has sent back to `mac`, on the port it came by.
    pub(super) fn redirect(&mut self, cx: Context, port: &Port, packet: &Packet, mac: Mac) {
        let hops = cx.rib.lookup(packet.destination()).map_or(&[][..], |best| best.hops);
        let mut neighbors = hops.iter().map(|hop| hop.neighbor(packet.destination()));
        if let Some(neighbor) = neighbors.find(|&neighbor| cx.rib.reach(neighbor) == Reach::At(mac))
        {
            self.suggest(cx, port, packet, neighbor);
        }
    }

    /// 5.2.7.2: a host redirect, if the sender could have given the packet to `neighbor` itself.
    fn suggest(&mut self, cx: Context, ingress: &Port, packet: &Packet, neighbor: Gateway) {
        let has_both = |network: &ipnet::Ipv4Net| {
            network.contains(&packet.source()) && network.contains(&neighbor.address)
        };
        if neighbor.port == ingress.id
            && neighbor.address != packet.source()
            && ingress.link.addresses.iter().any(has_both)
        {
            self.report(cx, ingress, packet, Problem::Redirect { gateway: neighbor.address });
        }
    }

    /// 4.3.3.5 and 5.3.13.4. A source route is dropped in silence, as Linux does.
    pub(super) fn check_options(
        &mut self,
        cx: Context,
        port: &Port,
        packet: &Packet,
    ) -> Result<(), DropReason> {
        options::check(packet.options()).map_err(|error| match error {
            options::Error::SourceRoute => DropReason::SourceRoute,
            options::Error::Malformed { pointer } => {
                self.report(cx, port, packet, Problem::Parameter { pointer });
                DropReason::BadOption
            }
        })
    }

    /// 5.3.13.5 and 5.3.13.6: Record Route and Timestamp.
    pub(super) fn record(cx: Context, address: Ipv4Addr, bytes: &mut [u8]) {
        let time = (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis()
            % MILLISECONDS_PER_DAY) as u32;
        options::record(
            bytes,
            &options::Stamp { address, time, is_own: &|address| cx.ports.is_own(address) },
        );
    }
}
