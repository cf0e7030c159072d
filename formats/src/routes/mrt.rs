//! MRT table dumps (RFC 6396).
//!
//! A collector's dump has dozens of entries for a prefix, each with many attributes. Only the first
//! next hop is wanted, so the rest of a record is skipped undecoded.

use std::io::{BufReader, Read};
use std::net::Ipv4Addr;
use std::path::Path;

use ipnet::Ipv4Net;

use super::input::Input;
use super::list::{Builder, Place, RouteList};
use crate::Error;
use crate::config::StaticTarget;

const HEADER_LEN: usize = 12;
const MAX_RECORD_BYTES: u32 = 16 << 20;

const TABLE_DUMP: u16 = 12;
const TABLE_DUMP_V2: u16 = 13;
pub(super) const BGP4MP: u16 = 16;
pub(super) const BGP4MP_ET: u16 = 17;

const RIB_IPV4_UNICAST: u16 = 2;
const RIB_IPV6_UNICAST: u16 = 4;
/// The same with path ids (RFC 8050).
const RIB_IPV4_UNICAST_ADDPATH: u16 = 8;
const RIB_IPV6_UNICAST_ADDPATH: u16 = 10;

const NEXT_HOP: u8 = 3;
const MP_REACH_NLRI: u8 = 14;
const EXTENDED_LENGTH: u8 = 0x10;

/// Whether a file starts with an MRT header. No text has these bytes, even in UTF-16.
pub(super) fn starts(start: &[u8]) -> bool {
    matches!(
        start,
        [_, _, _, _, 0, 12 | 13, 0, 1..=8, 0, ..] | [_, _, _, _, 0, 16 | 17, 0, _, 0, ..]
    )
}

pub(super) struct Record<'a> {
    pub(super) kind: u16,
    subtype: u16,
    /// With the header.
    pub(super) bytes: &'a [u8],
    place: Place,
}

pub(super) fn for_each_record(
    file: &Path,
    input: Input<'_>,
    mut visit: impl FnMut(Record<'_>) -> Result<(), String>,
) -> Result<(), Error> {
    let mut input = BufReader::with_capacity(256 << 10, input);
    let mut bytes = Vec::new();
    for number in 1.. {
        let place = Place::Record(number);
        let cut_short = || place.error(file, "the file is cut short here");
        let mut append = |bytes: &mut Vec<u8>, count: usize| {
            let read = input.by_ref().take(count as u64).read_to_end(bytes);
            read.map_err(|error| Error::in_file(file, error))
        };
        bytes.clear();
        if append(&mut bytes, HEADER_LEN)? == 0 {
            break;
        }
        let (kind, subtype, length) = header(Fields(&bytes)).ok_or_else(cut_short)?;
        if length > MAX_RECORD_BYTES {
            return Err(place.error(file, "longer than the limit of 16 MiB; the file is damaged"));
        }
        if append(&mut bytes, length as usize)? < length as usize {
            return Err(cut_short());
        }
        let record = Record { kind, subtype, bytes: &bytes, place };
        visit(record).map_err(|cause| place.error(file, cause))?;
    }
    Ok(())
}

fn header(mut fields: Fields<'_>) -> Option<(u16, u16, u32)> {
    fields.take(4)?;
    Some((fields.u16()?, fields.u16()?, u32::from_be_bytes(fields.array()?)))
}

pub(super) fn read_table(file: &Path, input: Input<'_>) -> Result<RouteList, Error> {
    let mut builder = Builder::new(file);
    for_each_record(file, input, |record| match (record.kind, record.subtype) {
        (TABLE_DUMP_V2, RIB_IPV4_UNICAST | RIB_IPV4_UNICAST_ADDPATH) => {
            let (prefix, next_hop) = route(&record).ok_or("not a valid RIB entry")?;
            let target = next_hop.map(|gateway| StaticTarget::Via(vec![gateway]));
            let target = builder.target(target, record.place);
            builder.add(prefix, target, 0)
        }
        (TABLE_DUMP_V2, RIB_IPV6_UNICAST | RIB_IPV6_UNICAST_ADDPATH) => builder.skip_ipv6(),
        (TABLE_DUMP_V2, _) => Ok(()),
        (TABLE_DUMP, _) => Err("the old TABLE_DUMP format; use a TABLE_DUMP_V2 file".into()),
        (BGP4MP | BGP4MP_ET, _) => Err("BGP updates, not a table; use a rib or bview file".into()),
        (kind, _) => Err(format!("MRT type {kind} is not a table dump; the file is damaged")),
    })?;
    Ok(builder.finish())
}

/// The prefix of a RIB record (4.3.2), and the first IPv4 next hop among its entries.
fn route(record: &Record<'_>) -> Option<(Ipv4Net, Option<Ipv4Addr>)> {
    let mut fields = Fields(&record.bytes[HEADER_LEN..]);
    let [_, _, _, _, length] = fields.array()?;
    let mut octets = [0; 4];
    let significant = fields.take(length.div_ceil(8).into())?;
    octets.get_mut(..significant.len())?.copy_from_slice(significant);
    let prefix = Ipv4Net::new(octets.into(), length).ok()?.trunc();

    let peer_time_and_path_id = if record.subtype == RIB_IPV4_UNICAST { 6 } else { 10 };
    for _ in 0..fields.u16()? {
        fields.take(peer_time_and_path_id)?;
        let length = fields.u16()?;
        if let Some(gateway) = next_hop(Fields(fields.take(length.into())?)) {
            return Some((prefix, Some(gateway)));
        }
    }
    Some((prefix, None))
}

fn next_hop(mut attributes: Fields<'_>) -> Option<Ipv4Addr> {
    loop {
        let [flags, kind] = attributes.array()?;
        let length = match flags & EXTENDED_LENGTH {
            0 => u8::from_be_bytes(attributes.array()?).into(),
            _ => attributes.u16()?,
        };
        if let (NEXT_HOP, &[a, b, c, d]) | (MP_REACH_NLRI, &[4, a, b, c, d]) =
            (kind, attributes.take(length.into())?)
        {
            return Some(Ipv4Addr::new(a, b, c, d)).filter(|address| !address.is_unspecified());
        }
    }
}

/// The unread rest of a record.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }
}
