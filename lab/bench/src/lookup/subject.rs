//! The tables under test, behind one interface.

use std::hint::black_box;
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_fib::{NextHopId, Reader, Trie};

use super::addresses::{Addresses, BATCH};
use super::peer::Peer;

/// A subject with several lookup functions appears once for each, under the same name.
pub(super) struct Subject {
    pub(super) name: &'static str,
    pub(super) table: Implementation,
}

pub(super) enum Implementation {
    /// As a worker has it: the snapshot is loaded for each batch.
    Hopline(Reader<Trie>),
    Peer(Peer),
}

impl Subject {
    pub(super) fn batch_rate(&self, addresses: &Addresses, time: Duration) -> f64 {
        match &self.table {
            Implementation::Hopline(reader) => {
                let mut out = [NextHopId::NONE; BATCH];
                addresses.batch_rate(time, |batch| {
                    reader.load().lookup_batch(batch, black_box(&mut out));
                })
            }
            Implementation::Peer(peer) => {
                peer.choose();
                let mut out = [0; BATCH];
                addresses.batch_rate(time, |batch| peer.lookup(batch, &mut out))
            }
        }
    }

    pub(super) fn dependent_rate(&self, addresses: &Addresses, time: Duration) -> f64 {
        match &self.table {
            Implementation::Hopline(reader) => addresses
                .dependent_rate(time, |address| reader.load().lookup(Ipv4Addr::from(address)).0),
            Implementation::Peer(peer) => {
                peer.choose();
                let mut out = [0];
                addresses.dependent_rate(time, |address| {
                    peer.lookup(&[address], &mut out);
                    out[0] as u16
                })
            }
        }
    }

    pub(super) fn answers(&self, addresses: &[u32]) -> Vec<u64> {
        match &self.table {
            Implementation::Hopline(reader) => {
                let mut out = vec![NextHopId::NONE; addresses.len()];
                reader.load().lookup_batch(addresses, &mut out);
                out.iter().map(|next_hop| next_hop.0.into()).collect()
            }
            Implementation::Peer(peer) => {
                peer.choose();
                let mut out = vec![0; addresses.len()];
                peer.lookup(addresses, &mut out);
                out
            }
        }
    }
}
