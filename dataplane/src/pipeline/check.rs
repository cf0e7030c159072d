//! Is this a sound IPv4 packet for this router? (RFC 1812, 5.2.2, 5.3.4, 5.3.7)

use hopline_shm::DropReason;
use hopline_wire::offload::Unfinished;
use hopline_wire::{ethernet, ipv4};

use crate::snapshot::PortView;

/// What later stages need to know about a packet that passed.
#[derive(Clone, Copy)]
pub(super) struct Checked {
    /// Without link padding.
    pub(super) ip_len: u16,
    pub(super) expiring: bool,
    pub(super) has_options: bool,
}

pub(super) fn check(port: &PortView, frame: &[u8]) -> Result<Checked, DropReason> {
    let (link, payload) = ethernet::Header::parse(frame).ok_or(DropReason::Truncated)?;
    if link.destination != port.mac {
        return Err(if link.destination.is_group() {
            DropReason::LinkBroadcast
        } else {
            DropReason::OtherHost
        });
    }
    let packet = ipv4::Packet::parse(payload).map_err(DropReason::from)?;
    if ipv4::is_martian(packet.source()) {
        return Err(DropReason::MartianSource);
    }
    if ipv4::is_martian(packet.destination()) {
        return Err(DropReason::MartianDestination);
    }
    Ok(Checked {
        ip_len: packet.bytes().len() as u16,
        expiring: packet.ttl() <= 1,
        has_options: packet.header_len() > ipv4::HEADER_LEN,
    })
}

/// Finishes a TCP or UDP checksum that the sender left to its veth.
#[inline]
pub(super) fn finish_checksum(frame: &mut [u8]) {
    if let Some(bytes) = frame.get_mut(ethernet::HEADER_LEN..)
        && let Ok(packet) = ipv4::Packet::parse(bytes)
        && let Some(unfinished) = Unfinished::find(&packet)
    {
        unfinished.finish(bytes);
    }
}
