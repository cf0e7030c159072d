//! Describes this router's links in LSUs.
//!
//! Stock daemons do not reassemble, so what does not fit in one packet goes to virtual routers,
//! each linked both ways with the real one at no cost.

use std::collections::BTreeMap;
use std::time::Duration;

use hopline_wire::RouterId;
use hopline_wire::mospf::{Advertisement, Body, Lsu, LsuExtension, Packet};
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::database::{Database, Entry};
use super::identity::reserved_id;
use super::{Mospf, News};
use crate::addressing::is_routable;
use crate::random::Random;
use crate::throttle::{Pace, Schedule};
use crate::{Export, Time};

const URGENT: Pace = Pace {
    delay: Duration::ZERO,
    first_gap: Duration::from_millis(10),
    longest_gap: Duration::from_millis(500),
};
const ROUTINE: Pace = Pace {
    delay: Duration::from_millis(10),
    first_gap: Duration::from_millis(50),
    longest_gap: Duration::from_secs(1),
};

const REFRESH: Duration = Duration::from_secs(30);
const REFRESH_JITTER: Duration = Duration::from_secs(1);
/// After our numbers start over, stock daemons ignore us until our old entry expires. For that
/// long we refresh more often, so that they are not then left without one for half a minute.
const EAGER_PERIOD: Duration = Duration::from_secs(45);
const EAGER_REFRESH: Duration = Duration::from_secs(5);
/// How far to move past an older life's number, of which later ones may be about.
const JUMP: u16 = 8;
/// More LSUs than the throttles allow between two checkpoints.
const RESTORE_JUMP: u16 = 32;

const IP_HEADER_LEN: usize = 20;
const SMALLEST_MTU: u16 = 576;
const LARGEST_MTU: u16 = 1500;
const MAX_VIRTUAL_ROUTERS: usize = 100;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Origin {
    /// The cost of each redistributed prefix.
    exports: BTreeMap<Ipv4Net, u16>,
    /// The ids that we originate for, each with the number to use next if it is not the usual one.
    own: BTreeMap<RouterId, Option<u16>>,
    schedule: Schedule,
    refresh_at: Option<Time>,
    last_refresh: Time,
    eager_until: Time,
}

impl Origin {
    pub(super) fn request(&mut self, now: Time, news: News) {
        match news {
            News::Bad => self.schedule.urgent.request(now, URGENT),
            News::Good => self.schedule.routine.request(now, ROUTINE),
        }
    }

    /// Returns whether they differ from the former ones.
    pub(super) fn set_exports(&mut self, exports: Vec<Export>) -> bool {
        let exports = exports
            .into_iter()
            .map(|export| (export.prefix.trunc(), export.metric.clamp(1, u16::MAX.into()) as u16))
            .filter(|(prefix, _)| is_routable(*prefix))
            .collect();
        std::mem::replace(&mut self.exports, exports) != self.exports
    }

    pub(super) fn exports(&self, prefix: Ipv4Net) -> bool {
        self.exports.contains_key(&prefix)
    }

    pub(super) fn is_ours(&self, id: RouterId) -> bool {
        self.own.contains_key(&id)
    }

    pub(super) fn disown(&mut self) {
        self.own.clear();
    }

    pub(super) fn restore(&mut self, now: Time, database: &Database) {
        for (id, next) in &mut self.own {
            *next = database.get(*id).map(|entry| entry.sequence.wrapping_add(RESTORE_JUMP));
        }
        self.request(now, News::Good);
    }

    /// A stock daemon is in the area.
    pub(super) fn refresh_eagerly(&mut self) {
        if self.last_refresh < self.eager_until {
            let eager = self.last_refresh + EAGER_REFRESH;
            self.refresh_at = self.refresh_at.map(|at| at.min(eager));
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.schedule.due().into_iter().chain(self.refresh_at).min()
    }
}

impl Mospf {
    /// Answers a newer LSU that bears one of our ids by moving past it. Returns whether it does.
    pub(super) fn reclaim(&mut self, id: RouterId, sequence: u16) -> bool {
        let answering = matches!(self.origin.own.get(&id), Some(Some(_)));
        if id == self.router_id {
            if !answering && self.resolve_conflict() {
                return false;
            }
        } else if !self.origin.is_ours(id) {
            return false;
        }
        // If this forgets a higher number, the neighbour that holds it will send it again.
        self.origin.own.insert(id, Some(sequence.wrapping_add(JUMP)));
        self.origin.request(self.now, News::Good);
        true
    }

    pub(super) fn originate_if_due(&mut self) {
        let now = self.now;
        let refresh = self.origin.refresh_at.is_none_or(|at| at <= now);
        let first = self.origin.refresh_at.is_none();
        if !(self.origin.schedule.take(now) || refresh && !first) {
            return;
        }
        let parts = self.split(self.advertisements());
        let former = std::mem::take(&mut self.origin.own);
        let mut refreshed_all = true;
        for (id, advertisements) in parts {
            self.origin.own.insert(id, None);
            let jump = former.get(&id).copied().flatten();
            let force = refresh || !former.contains_key(&id);
            refreshed_all &= self.originate(id, advertisements, jump, force);
        }
        if refreshed_all {
            self.origin.last_refresh = now;
            self.origin.refresh_at =
                Some(now + self.random.between(REFRESH - REFRESH_JITTER, REFRESH));
        }
        let stock_neighbor = self.neighbors.values().any(|neighbor| !neighbor.is_hopline());
        if stock_neighbor || self.routes.has_stock_router() {
            self.origin.refresh_eagerly();
        }
    }

    /// Floods an LSU for `id` unless it would say nothing new. Returns whether it did.
    fn originate(
        &mut self,
        id: RouterId,
        advertisements: Vec<Advertisement>,
        jump: Option<u16>,
        force: bool,
    ) -> bool {
        let old = self.database.get(id);
        let usual = old.map_or(1, |old| old.sequence.wrapping_add(1));
        let lsu = Lsu {
            sequence: jump.unwrap_or(usual),
            ttl: Lsu::INITIAL_TTL,
            advertisements,
            little_endian: self.config.little_endian,
            extension: Some(LsuExtension {
                part_of: (id != self.router_id).then_some(self.router_id),
                life: self.life,
            }),
        };
        let packet = Packet { router_id: id, body: Body::Lsu(lsu.clone()) }.emit();
        let unchanged = old.is_some_and(|old| Lsu::content(&old.packet) == Lsu::content(&packet));
        if unchanged && !force && jump.is_none() {
            return false;
        }
        // The reference compares numbers as signed, so for it the middle of the range is a wrap.
        if old.is_none_or(|old| (old.sequence ^ lsu.sequence) & 0x8000 != 0) {
            self.origin.eager_until = self.now + EAGER_PERIOD;
        }
        self.install_and_flood(id, Entry::new(self.now, lsu, packet), None);
        true
    }

    /// Links to neighbours, then networks without one, then redistributed routes.
    fn advertisements(&self) -> Vec<Advertisement> {
        let mut costs = BTreeMap::new();
        let mut add = |network: Ipv4Net, neighbor, cost: u16| {
            let cheapest = costs.entry((network.trunc(), neighbor)).or_insert(u16::MAX);
            *cheapest = cost.clamp(1, *cheapest);
        };
        for (_, neighbor, cost) in self.usable_neighbors() {
            add(neighbor.local, Some(neighbor.router_id), cost);
        }
        for port in self.ports.values().filter(|port| port.damped_until.is_none()) {
            for network in port.interface.networks() {
                add(network, None, port.interface.cost);
            }
        }

        let (mut all, mut stubs) = (Vec::new(), Vec::new());
        let mut own = costs.iter().peekable();
        while let Some((&(network, neighbor), &cost)) = own.next() {
            let link = Advertisement { neighbor, network, cost, redistributed: false };
            if neighbor.is_some() {
                all.push(link);
            } else if own.peek().is_none_or(|((next, _), _)| *next != network) {
                stubs.push(link);
            }
        }
        all.append(&mut stubs);
        for (&network, &cost) in &self.origin.exports {
            if !costs.contains_key(&(network, None)) {
                all.push(Advertisement { neighbor: None, network, cost, redistributed: true });
            }
        }
        all
    }

    /// Shares advertisements out between this router, which keeps the first, and virtual ones.
    fn split(&mut self, mut all: Vec<Advertisement>) -> Vec<(RouterId, Vec<Advertisement>)> {
        let active = self.ports.values().filter(|port| !port.interface.passive);
        let mtu = active.map(|port| port.interface.mtu).fold(LARGEST_MTU, u16::min);
        let room = usize::from(mtu.max(SMALLEST_MTU)) - IP_HEADER_LEN;
        if all.len() <= Lsu::capacity(room, all.iter().all(Advertisement::is_plain)) {
            return vec![(self.router_id, all)];
        }

        // Each virtual router takes one place in its own LSU and one in the real router's.
        let capacity = Lsu::capacity(room, false);
        let needed = (all.len() - capacity).div_ceil(capacity - 2);
        let count = needed.min(MAX_VIRTUAL_ROUTERS).min(capacity);
        if count < needed {
            let limit = capacity + count * (capacity - 2);
            if self.warning_log.allows(self.now) {
                let wanted = all.len();
                tracing::warn!(
                    "mOSPF advertises only {limit} of {wanted} networks; redistribute fewer"
                );
            }
            all.truncate(limit);
        }
        let network = all[0].network;
        let tie = |to| Advertisement { neighbor: Some(to), network, cost: 0, redistributed: false };
        let surplus = all.split_off(capacity - count);
        let mut ids = Random::new(self.router_id.0.to_bits().into());
        let mut parts = Vec::new();
        for share in surplus.chunks(capacity - 1) {
            let id = reserved_id(ids.next());
            all.push(tie(id));
            parts.push((id, [&[tie(self.router_id)], share].concat()));
        }
        parts.push((self.router_id, all));
        parts
    }
}
