//! Gathers the records of the tables ring into whole batches.

use std::collections::{BTreeMap, HashSet};

use hopline_shm::{Change, Corrupt, MAX_LOCALS, MAX_PATHS, MAX_PORTS, NextHop, NextHopId, Setup};
use ipnet::Ipv4Net;

/// Twice the most routes that a control plane holds; only nonsense makes a larger batch.
const MAX_BATCH_ROUTES: usize = 32_000_000;
const MAX_TAPS: usize = 64;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Batch {
    pub(crate) number: u64,
    pub(crate) fresh: bool,
    pub(crate) setup: Option<Setup>,
    pub(crate) next_hops: BTreeMap<NextHopId, NextHop>,
    pub(crate) routes: Vec<(Ipv4Net, NextHopId)>,
    pub(crate) count: bool,
}

#[derive(Default)]
pub(crate) struct Assembler {
    open: Option<Batch>,
    /// The number of the last batch, while every batch since a fresh one has arrived whole.
    last: Option<u64>,
}

impl Assembler {
    /// Whether nothing can be applied until the control plane starts a fresh batch.
    pub(crate) fn is_lost(&self) -> bool {
        self.last.is_none() && self.open.is_none()
    }

    /// Returns the batch that this record completes, if it completes one.
    pub(crate) fn push(&mut self, record: Result<Change, Corrupt>) -> Option<Batch> {
        match (record, &mut self.open) {
            (Ok(Change::Begin { number, fresh }), _)
                if fresh || self.last == Some(number.wrapping_sub(1)) =>
            {
                self.open = Some(Batch { number, fresh, ..Batch::default() });
            }
            (Ok(Change::Setup(setup)), Some(batch)) if is_sound(&setup) => {
                batch.setup = Some(setup)
            }
            (Ok(Change::NextHop(id, next_hop)), Some(batch))
                if id != NextHopId::NONE && fits(&next_hop) =>
            {
                batch.next_hops.insert(id, next_hop);
            }
            (Ok(Change::Routes(routes)), Some(batch)) if batch.routes.len() < MAX_BATCH_ROUTES => {
                batch.routes.extend(routes);
            }
            (Ok(Change::Count), Some(batch)) => batch.count = true,
            (Ok(Change::Commit), Some(batch)) => {
                self.last = Some(batch.number);
                return self.open.take();
            }
            _ => *self = Assembler::default(),
        }
        None
    }
}

fn fits(next_hop: &NextHop) -> bool {
    !matches!(next_hop, NextHop::Many(paths) if !(1..=MAX_PATHS).contains(&paths.len()))
}

fn is_sound(setup: &Setup) -> bool {
    let (mut ids, mut ifindexes) = (HashSet::new(), HashSet::new());
    setup.addresses.len() + setup.broadcasts.len() <= MAX_LOCALS
        && setup.taps.len() <= MAX_TAPS
        && setup.ports.iter().all(|port| {
            port.id.index() < MAX_PORTS
                && port.name.len() < libc::IFNAMSIZ
                && port.ifindex != 0
                && ids.insert(port.id)
                && ifindexes.insert(port.ifindex)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn begin(number: u64, fresh: bool) -> Change {
        Change::Begin { number, fresh }
    }

    fn route(prefix: &str) -> Change {
        Change::Routes(vec![(prefix.parse().unwrap(), NextHopId(1))])
    }

    fn applied(
        assembler: &mut Assembler,
        records: impl IntoIterator<Item = Change>,
    ) -> Vec<String> {
        let batches = records.into_iter().filter_map(|record| assembler.push(Ok(record)));
        batches.flat_map(|batch| batch.routes).map(|(prefix, _)| prefix.to_string()).collect()
    }

    #[test]
    fn a_batch_cut_short_by_a_crash_has_no_effect() {
        let records = [
            begin(1, true),
            route("10.1.0.0/16"),
            begin(7, true),
            route("10.2.0.0/16"),
            Change::Commit,
        ];
        assert_eq!(applied(&mut Assembler::default(), records), ["10.2.0.0/16"]);
    }

    #[test]
    fn after_a_gap_only_a_fresh_batch_is_taken() {
        let mut assembler = Assembler::default();
        let batch = |number, fresh, prefix| [begin(number, fresh), route(prefix), Change::Commit];
        let records = [
            batch(1, true, "10.1.0.0/16"),
            batch(2, false, "10.2.0.0/16"),
            batch(4, false, "10.4.0.0/16"),
        ];
        assert_eq!(applied(&mut assembler, records.concat()), ["10.1.0.0/16", "10.2.0.0/16"]);
        assert!(assembler.is_lost());
        assert_eq!(applied(&mut assembler, batch(5, true, "10.5.0.0/16")), ["10.5.0.0/16"]);
    }

    #[test]
    fn a_bad_record_voids_its_whole_batch() {
        for bad in [Err(Corrupt), Ok(Change::NextHop(NextHopId(1), NextHop::Many([].into())))] {
            let mut assembler = Assembler::default();
            applied(&mut assembler, [begin(1, true), route("10.1.0.0/16")]);
            assembler.push(bad);
            assert_eq!(assembler.push(Ok(Change::Commit)), None);
            assert!(assembler.is_lost());
        }
    }
}
