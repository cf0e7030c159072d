//! Link-state updates.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::{Error, HEADER_LEN, address_at, seal, trailer, trim, u16_at};
use crate::RouterId;

const FIXED_LEN: usize = 8;
const ADVERTISEMENT_LEN: usize = 12;
const TTL: usize = HEADER_LEN + 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lsu {
    pub sequence: u16,
    pub ttl: u8,
    /// Parsing leaves out those whose mask is not a prefix mask.
    pub advertisements: Vec<Advertisement>,
    /// The three fields of each advertisement are little-endian, as some daemons write them.
    pub little_endian: bool,
    /// Present when the originator is hopline. Without it, costs and marks are not written.
    pub extension: Option<LsuExtension>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LsuExtension {
    /// The real router behind a virtual one that carries its surplus advertisements.
    pub part_of: Option<RouterId>,
    /// Drawn when the originator starts, so that no LSU passes for a copy of an older life's.
    pub life: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Advertisement {
    /// `None` for a stub network.
    pub neighbor: Option<RouterId>,
    /// Parsing clears the host bits.
    pub network: Ipv4Net,
    /// 1 unless the extension says otherwise.
    pub cost: u16,
    /// The route comes from outside mOSPF.
    pub redistributed: bool,
}

impl Advertisement {
    /// Whether a stock daemon could say the same, so that no trailer field is needed.
    pub fn is_plain(&self) -> bool {
        self.cost == 1 && !self.redistributed
    }
}

impl Lsu {
    /// The ttl that an originator starts with.
    pub const INITIAL_TTL: u8 = 255;

    /// How many advertisements fit in an IP payload of `room` bytes beside the trailer: its
    /// mark and the life if `plain`, or else all its fields.
    pub fn capacity(room: usize, plain: bool) -> usize {
        let shortest_trailer = trailer::MAGIC.len() + trailer::FIELD_HEADER_LEN + 4;
        let room = room.saturating_sub(HEADER_LEN + FIXED_LEN + shortest_trailer);
        if plain {
            return room / ADVERTISEMENT_LEN;
        }
        // Three field headers, an id and the bitmap's padding; then a cost and a bit for each.
        let room = room.saturating_sub(3 * trailer::FIELD_HEADER_LEN + 4 + 2);
        room * 8 / ((ADVERTISEMENT_LEN + 2) * 8 + 1)
    }

    /// A copy of an LSU packet with one less in its ttl and every other byte unchanged.
    pub fn relayed(packet: &[u8]) -> Result<Vec<u8>, Error> {
        let mut packet = trim(packet)?.to_vec();
        let ttl = packet.get_mut(TTL).ok_or(Error::Truncated)?;
        *ttl = ttl.saturating_sub(1);
        seal(&mut packet);
        Ok(packet)
    }

    /// The part of an LSU packet that says something about links, for comparing two of them.
    pub fn content(packet: &[u8]) -> &[u8] {
        trim(packet).ok().and_then(|packet| packet.get(HEADER_LEN + 4..)).unwrap_or_default()
    }

    pub(super) fn parse(body: &[u8]) -> Result<Lsu, Error> {
        let (fixed, rest) = body.split_at_checked(FIXED_LEN).ok_or(Error::Truncated)?;
        let count = address_at(fixed, 4).to_bits() as usize;
        let (records, rest) = rest
            .split_at_checked(count.saturating_mul(ADVERTISEMENT_LEN))
            .ok_or(Error::Truncated)?;
        let (records, _) = records.as_chunks::<ADVERTISEMENT_LEN>();

        let (mut costs, mut marks, mut extension) = (&[][..], &[][..], None);
        if let Some(fields) = trailer::fields(rest) {
            let extension = extension.insert(LsuExtension::default());
            for (kind, value) in fields {
                match kind {
                    trailer::COSTS => costs = value.as_chunks::<2>().0,
                    trailer::REDISTRIBUTED => marks = value,
                    trailer::PART_OF if value.len() == 4 => {
                        extension.part_of = Some(RouterId(address_at(value, 0)));
                    }
                    trailer::LIFE if value.len() == 4 => {
                        extension.life = address_at(value, 0).to_bits();
                    }
                    _ => {}
                }
            }
        }

        // Only the masks tell the byte order: 255.255.255.0 swapped is no mask at all.
        let masks = |swap| {
            records.iter().filter(|record| prefix_len(field(record, 4, swap)).is_some()).count()
        };
        let little_endian = masks(true) > masks(false);
        let mut advertisements = Vec::with_capacity(count);
        for (index, record) in records.iter().enumerate() {
            let [network, mask, neighbor] = [0, 4, 8].map(|at| field(record, at, little_endian));
            let Some(length) = prefix_len(mask) else { continue };
            advertisements.push(Advertisement {
                neighbor: (!neighbor.is_unspecified()).then_some(RouterId(neighbor)),
                network: Ipv4Net::new_assert(network & mask, length),
                cost: costs.get(index).map_or(1, |cost| u16::from_be_bytes(*cost)),
                redistributed: marks.get(index / 8).is_some_and(|byte| byte & bit(index) != 0),
            });
        }
        let (sequence, ttl) = (u16_at(fixed, 0), fixed[2]);
        Ok(Lsu { sequence, ttl, advertisements, little_endian, extension })
    }

    pub(super) fn emit(&self, bytes: &mut Vec<u8>) {
        let all = &self.advertisements;
        bytes.extend(self.sequence.to_be_bytes());
        bytes.extend([self.ttl, 0]);
        bytes.extend((all.len() as u32).to_be_bytes());
        for Advertisement { network, neighbor, .. } in all {
            let neighbor = neighbor.map_or(Ipv4Addr::UNSPECIFIED, |id| id.0);
            for address in [network.addr(), network.netmask(), neighbor] {
                bytes.extend(swapped_if(self.little_endian, address).octets());
            }
        }

        let Some(extension) = self.extension else { return };
        bytes.extend(trailer::MAGIC);
        if all.iter().any(|link| link.cost != 1) {
            let costs = all.iter().flat_map(|link| link.cost.to_be_bytes());
            trailer::push(bytes, trailer::COSTS, costs);
        }
        if all.iter().any(|link| link.redistributed) {
            let mut marks = vec![0; all.len().div_ceil(16) * 2];
            for (index, _) in all.iter().enumerate().filter(|(_, link)| link.redistributed) {
                marks[index / 8] |= bit(index);
            }
            trailer::push(bytes, trailer::REDISTRIBUTED, marks);
        }
        if let Some(owner) = extension.part_of {
            trailer::push(bytes, trailer::PART_OF, owner.0.octets());
        }
        trailer::push(bytes, trailer::LIFE, extension.life.to_be_bytes());
    }
}

fn bit(index: usize) -> u8 {
    0x80 >> (index % 8)
}

fn field(record: &[u8; ADVERTISEMENT_LEN], at: usize, swap: bool) -> Ipv4Addr {
    swapped_if(swap, address_at(record, at))
}

fn swapped_if(swap: bool, address: Ipv4Addr) -> Ipv4Addr {
    if swap { Ipv4Addr::from_bits(address.to_bits().swap_bytes()) } else { address }
}

fn prefix_len(mask: Ipv4Addr) -> Option<u8> {
    let bits = mask.to_bits();
    (bits.leading_ones() == bits.count_ones()).then_some(bits.count_ones() as u8)
}
