//! Static routes: checking a list of changes, applying it in slices, and its journal.
//!
//! A list goes into the journal whole before any of it is applied, so a control plane that is
//! killed halfway is followed by one that has all of it.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::Ipv4Addr;

use hopline_formats::config::{StaticRoute, StaticTarget};
use hopline_protocols::Source;
use hopline_shm::MAX_PATHS;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::ports::Ports;
use crate::rib::{Offer, Origin, Rib};
use crate::store::Store;

/// How many changes one turn of the event loop applies.
const SLICE: usize = 16_384;
/// The journal is rewritten when it is this much larger than twice what its routes need.
const JOURNAL_SLACK: u64 = 1 << 20;
const JOURNAL_BYTES_PER_ROUTE: u64 = 9;

/// A prefix and the index of its new target, or `None` to delete it.
pub(crate) type Changes = Vec<(Ipv4Net, Option<u32>)>;

#[derive(Default, Serialize, Deserialize)]
struct Record {
    targets: Vec<(Origin, StaticTarget)>,
    changes: Changes,
}

/// A list of changes on its way into the RIB.
pub(crate) struct Job {
    offers: Vec<Offer>,
    changes: Changes,
    pub(crate) done: usize,
    /// Deletions that found nothing to delete.
    pub(crate) missing: u64,
}

/// Why a list of changes was refused, and the index of the target at fault if one is.
pub(crate) type Refusal = (String, Option<u32>);

impl Job {
    fn new(record: Record) -> Job {
        let offer = |(origin, target): &(Origin, StaticTarget)| Offer {
            key: Source::Static.into(),
            metric: 0,
            origin: *origin,
            target: target.into(),
        };
        Job {
            offers: record.targets.iter().map(offer).collect(),
            changes: record.changes,
            done: 0,
            missing: 0,
        }
    }

    /// Applies the next slice, and returns whether that was the last.
    pub(crate) fn advance(&mut self, rib: &mut Rib) -> bool {
        let mut failure = None;
        for &(prefix, target) in self.changes[self.done..].iter().take(SLICE) {
            match target.and_then(|index| self.offers.get(index as usize)) {
                Some(offer) => failure = rib.offer(prefix, offer).err().or(failure),
                None => self.missing += u64::from(!rib.withdraw(prefix, Source::Static.into())),
            }
            self.done += 1;
        }
        if let Some(full) = failure {
            tracing::warn!("some static routes were left out: {full}");
        }
        self.done == self.changes.len()
    }
}

pub(crate) struct Statics {
    journal: Store,
}

impl Statics {
    /// Replays the journal into the RIB, calling `alive` now and then.
    pub(crate) fn restore(
        journal: Store,
        rib: &mut Rib,
        alive: impl Fn(),
    ) -> anyhow::Result<Statics> {
        let bytes = journal.read()?;
        let mut rest = bytes.as_slice();
        while !rest.is_empty() {
            let (record, after) = postcard::take_from_bytes(rest)?;
            let mut job = Job::new(record);
            while !job.advance(rib) {
                alive();
            }
            rest = after;
        }
        Ok(Statics { journal })
    }

    /// Checks changes that a user asked for, and commits to them.
    pub(crate) fn accept(
        &mut self,
        targets: Vec<StaticTarget>,
        changes: Changes,
        origin: Origin,
        ports: &Ports,
        rib: &Rib,
    ) -> Result<Job, Refusal> {
        for (index, target) in (0..).zip(&targets) {
            check_target(target, ports).map_err(|reason| (reason, Some(index)))?;
        }
        if changes
            .iter()
            .any(|(_, target)| target.is_some_and(|index| index as usize >= targets.len()))
        {
            return Err(("a route points to a target that is not listed".to_owned(), None));
        }
        let targets = targets.into_iter().map(|target| (origin, target)).collect();
        self.commit(Record { targets, changes }, rib).map_err(|reason| (reason, None))
    }

    /// Commits to making the file's routes equal `routes`. Their gateways need not be reachable yet.
    pub(crate) fn accept_file(&mut self, routes: &[StaticRoute], rib: &Rib) -> Result<Job, String> {
        let mut record = Record::default();
        let kept: HashSet<_> = routes.iter().map(|route| route.prefix).collect();
        let earlier = rib.offers(|offer| offer.origin == Origin::File).map(|(prefix, _)| prefix);
        record
            .changes
            .extend(earlier.filter(|prefix| !kept.contains(prefix)).map(|prefix| (prefix, None)));
        for StaticRoute { prefix, target } in routes {
            record.changes.push((*prefix, Some(record.targets.len() as u32)));
            record.targets.push((Origin::File, target.clone()));
        }
        self.commit(record, rib)
    }

    /// Commits to deleting the routes that were added or loaded.
    pub(crate) fn accept_flush(&mut self, rib: &Rib) -> Result<Job, String> {
        let added =
            rib.offers(|offer| offer.key.source == Source::Static && offer.origin != Origin::File);
        let changes = added.map(|(prefix, _)| (prefix, None)).collect();
        self.commit(Record { changes, ..Record::default() }, rib)
    }

    fn commit(&mut self, record: Record, rib: &Rib) -> Result<Job, String> {
        let bytes = postcard::to_stdvec(&record).map_err(|error| error.to_string())?;
        let job = Job::new(record);
        rib.check_room(&job.offers, &job.changes)
            .map_err(|full| format!("{full}, and this would exceed it"))?;
        self.journal
            .append(&bytes)
            .map_err(|error| format!("cannot record the change: {error}"))?;
        Ok(job)
    }

    /// Rewrites a journal that is mostly history. No job may be unfinished.
    pub(crate) fn compact(&mut self, rib: &Rib) -> io::Result<()> {
        if self.journal.len() < 2 * JOURNAL_BYTES_PER_ROUTE * rib.len() as u64 + JOURNAL_SLACK {
            return Ok(());
        }
        let (mut record, mut indexes) = (Record::default(), HashMap::new());
        for (prefix, offer) in rib.offers(|offer| offer.key.source == Source::Static) {
            // Routes that share a list share the very same offer, so its address names it.
            let index = *indexes.entry(std::ptr::from_ref(offer)).or_insert_with(|| {
                record.targets.push((offer.origin, offer.target.to_static()?));
                Some(record.targets.len() as u32 - 1)
            });
            record.changes.push((prefix, index));
        }
        self.journal.replace(&postcard::to_stdvec(&record).map_err(io::Error::other)?)
    }
}

fn check_target(target: &StaticTarget, ports: &Ports) -> Result<(), String> {
    match target {
        StaticTarget::Via(gateways) if !(1..=MAX_PATHS).contains(&gateways.len()) => {
            Err(format!("a route has from 1 to {MAX_PATHS} gateways, not {}", gateways.len()))
        }
        StaticTarget::Via(gateways) => {
            gateways.iter().try_for_each(|&gateway| check_gateway(gateway, ports))
        }
        StaticTarget::Interface(name) if ports.named(name).is_none() => Err(format!(
            "{name} is not a port of this router; `hopline show interfaces` lists them"
        )),
        _ => Ok(()),
    }
}

fn check_gateway(gateway: Ipv4Addr, ports: &Ports) -> Result<(), String> {
    if ports.is_own(gateway) {
        return Err(format!(
            "{gateway} is this router's own address; name a neighbour as the gateway"
        ));
    }
    if ports.is_other_host(gateway) && ports.iter().any(|port| port.is_on_link(gateway)) {
        return Ok(());
    }
    let networks = ports
        .iter()
        .flat_map(|port| &port.link.addresses)
        .map(|network| network.trunc().to_string());
    let networks: Vec<_> = networks.take(8).collect();
    Err(format!(
        "gateway {gateway} is not a host on a connected network; choose one in: {}",
        networks.join(", ")
    ))
}
