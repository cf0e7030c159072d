//! From a next hop to a rewritten frame, or the reason why not.

use hopline_fib::NextHopId;
use hopline_shm::{DropReason, NextHop, Path, PuntReason, path_for};
use hopline_wire::{PortId, ethernet, ipv4};

use super::check::Checked;
use super::{Fragments, Verdict, plain};
use crate::snapshot::Snapshot;

#[inline]
pub(super) fn forward(
    snapshot: &Snapshot,
    fragments: &mut Fragments,
    ingress: PortId,
    id: NextHopId,
    checked: Checked,
    frame: &mut [u8],
) -> Verdict {
    let (Path { port, mac }, flow) = match snapshot.next_hops().get(id) {
        NextHop::One(path) => (*path, 0),
        NextHop::Many(paths) => {
            let flow = fragments.flow_of(snapshot.flow_seed, &frame[ethernet::HEADER_LEN..]);
            (*path_for(paths, flow), flow)
        }
        NextHop::Local => return Verdict::punt(PuntReason::Local),
        NextHop::NoRoute => return Verdict::punt(PuntReason::NoRoute),
        NextHop::Blackhole => return Verdict::Drop(DropReason::Blackhole),
        NextHop::Broadcast => return Verdict::Drop(DropReason::DirectedBroadcast),
    };
    let egress = snapshot.port(port);
    let punt = |reason| Verdict::Punt { reason, flow };
    let mac = match mac {
        _ if checked.expiring => return punt(PuntReason::TtlExpired),
        _ if checked.has_options => return punt(PuntReason::Options),
        _ if !egress.up => return Verdict::Drop(DropReason::PortDown),
        _ if checked.ip_len > egress.mtu => return punt(PuntReason::TooBig),
        None => return punt(PuntReason::Unresolved),
        Some(mac) => mac,
    };

    let Some(headers) = frame.first_chunk_mut::<{ ethernet::HEADER_LEN + ipv4::HEADER_LEN }>()
    else {
        return Verdict::Drop(DropReason::Truncated);
    };
    plain::rewrite(headers, &[mac.0, egress.mac.0]);
    let source = std::net::Ipv4Addr::new(headers[26], headers[27], headers[28], headers[29]);
    let turned_back = port == ingress && egress.span.contains(&source);
    Verdict::Forward {
        port,
        len: checked.ip_len.saturating_add(ethernet::HEADER_LEN as u16),
        turned_back,
    }
}
