//! Puts together the fragments of datagrams addressed to the router (RFC 1812, 4.2.2.8).

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_protocols::Time;
use hopline_shm::DropReason;
use hopline_wire::PortId;
use hopline_wire::ipv4::{self, Packet};

const LIFETIME: Duration = Duration::from_secs(30);
/// Enough for the largest datagram over a link with an MTU of 576.
const MAX_FRAGMENTS: usize = 128;

pub(super) struct Partial {
    due: Time,
    pub(super) port: PortId,
    /// The whole first fragment, once it has come.
    pub(super) first: Option<Vec<u8>>,
    payloads: BTreeMap<usize, Vec<u8>>,
    total: Option<usize>,
}

impl Partial {
    /// Returns false for a fragment that contradicts the others.
    fn add(&mut self, packet: &Packet) -> bool {
        let (start, payload) = (packet.fragment_offset(), packet.payload());
        let end = start + payload.len();
        if self.payloads.get(&start).is_some_and(|known| known == payload) {
            return true;
        }
        let end_of = |(at, bytes): (&usize, &Vec<u8>)| at + bytes.len();
        let overlaps =
            self.payloads.range(..end).next_back().is_some_and(|before| end_of(before) > start);
        let fits = match packet.more_fragments() {
            true => payload.len() % 8 == 0 && self.total.is_none_or(|total| end < total),
            false => {
                self.total.replace(end).is_none()
                    && self.payloads.last_key_value().is_none_or(|last| end_of(last) <= start)
            }
        };
        if overlaps
            || !fits
            || payload.is_empty()
            || end > u16::MAX.into()
            || self.payloads.len() == MAX_FRAGMENTS
        {
            return false;
        }
        if start == 0 {
            self.first = Some(packet.bytes().to_vec());
        }
        self.payloads.insert(start, payload.to_vec());
        true
    }

    fn is_whole(&self) -> bool {
        self.total == Some(self.payloads.values().map(Vec::len).sum())
    }

    fn join(self) -> Option<Vec<u8>> {
        ipv4::reassembled(
            &Packet::parse(&self.first?).ok()?,
            &self.payloads.into_values().flatten().collect::<Vec<_>>(),
        )
    }
}

#[derive(Default)]
pub(super) struct Reassembly {
    partials: HashMap<(Ipv4Addr, Ipv4Addr, u8, u16), Partial>,
    pub(super) limit: usize,
}

impl Reassembly {
    /// Returns the datagram that this fragment completes, if it completes one.
    ///
    /// In a full table the oldest datagram gives way, and that is the error.
    pub(super) fn add(
        &mut self,
        now: Time,
        port: PortId,
        packet: &Packet,
    ) -> Result<Option<Vec<u8>>, DropReason> {
        let key =
            (packet.source(), packet.destination(), packet.protocol(), packet.identification());
        let new = || Partial {
            due: now + LIFETIME,
            port,
            first: None,
            payloads: BTreeMap::new(),
            total: None,
        };
        let mut partial = self.partials.remove(&key).unwrap_or_else(new);
        if !partial.add(packet) {
            return Err(DropReason::BadFragment);
        }
        if partial.is_whole() {
            return partial.join().map(Some).ok_or(DropReason::BadFragment);
        }
        self.partials.insert(key, partial);
        let oldest =
            self.partials.iter().min_by_key(|(_, partial)| partial.due).map(|(key, _)| *key);
        match oldest
            .filter(|_| self.partials.len() > self.limit)
            .and_then(|key| self.partials.remove(&key))
        {
            Some(_) => Err(DropReason::ReassemblyFull),
            None => Ok(None),
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.partials.values().map(|partial| partial.due).min()
    }

    pub(super) fn take_expired(&mut self, now: Time) -> Vec<Partial> {
        self.partials
            .extract_if(|_, partial| partial.due <= now)
            .map(|(_, partial)| partial)
            .collect()
    }
}
