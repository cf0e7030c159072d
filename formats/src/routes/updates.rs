//! MRT files of BGP updates.

use std::net::{IpAddr, Ipv4Addr};
use std::path::Path;

use bgpkit_parser::models::ElemType;
use bgpkit_parser::{BgpElem, Elementor, parse_mrt_record};
use ipnet::{IpNet, Ipv4Net};

use super::input::Input;
use super::mrt::{BGP4MP, BGP4MP_ET, for_each_record};
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Announce { prefix: Ipv4Net, next_hop: Ipv4Addr },
    Withdraw { prefix: Ipv4Net },
}

/// The IPv4 announcements and withdrawals of all peers, in the file's order.
pub fn read_updates(file: &Path) -> Result<Vec<Update>, Error> {
    let (source, size) = crate::text::open(file)?;
    let progress = &mut |_, _| {};
    let input = Input::open(file, source, size, progress)?;
    if !input.is_mrt {
        return Err(Error::in_file(file, "not an MRT file of BGP updates"));
    }
    let (mut updates, mut elementor) = (Vec::new(), Elementor::new());
    for_each_record(file, input, |mut record| {
        if !matches!(record.kind, BGP4MP | BGP4MP_ET) {
            return Err("not a BGP update; use an updates file".to_owned());
        }
        let parsed = parse_mrt_record(&mut record.bytes).map_err(|error| error.to_string())?;
        updates.extend(elementor.record_to_elems(parsed).iter().filter_map(ipv4_update));
        Ok(())
    })?;
    Ok(updates)
}

fn ipv4_update(element: &BgpElem) -> Option<Update> {
    let IpNet::V4(prefix) = element.prefix.prefix.trunc() else { return None };
    match (element.elem_type, element.next_hop) {
        (ElemType::WITHDRAW, _) => Some(Update::Withdraw { prefix }),
        (_, Some(IpAddr::V4(next_hop))) => Some(Update::Announce { prefix, next_hop }),
        _ => None,
    }
}
