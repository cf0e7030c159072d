//! The routes of a file, each prefix once.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use ipnet::Ipv4Net;

use crate::Error;
use crate::config::{Limits, StaticTarget};

/// A route's position in the list fits in this many bits.
const POSITION_BITS: u32 = 24;
const _: () = assert!(Limits::MAX_ROUTES < 1 << POSITION_BITS);

#[derive(Clone, Debug, Default)]
pub struct RouteList {
    /// Each different target once. `None` stands for a bare prefix.
    pub targets: Vec<Option<StaticTarget>>,
    /// Prefixes in the file's order, each with an index into `targets`. Of several entries for one
    /// prefix, that with the lowest metric is here, and among equals the last.
    pub routes: Vec<(Ipv4Net, u32)>,
    pub skipped_ipv6: u64,
    /// What else a user should hear about how the file was read, a sentence each.
    pub notes: Vec<String>,
    file: PathBuf,
    /// Where each target first stands.
    places: Vec<Place>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Line(u64),
    Record(u64),
}

impl Place {
    pub(super) fn error(self, file: &Path, cause: impl fmt::Display) -> Error {
        match self {
            Place::Line(line) => Error::at_line(file, line, cause),
            Place::Record(record) => Error::in_file(file, format_args!("record {record}: {cause}")),
        }
    }
}

impl RouteList {
    /// Whether the file was an MRT dump.
    pub fn is_dump(&self) -> bool {
        matches!(self.places.first(), Some(Place::Record(_)))
    }

    /// An error that names the file and the first line, or MRT record, that has a target.
    pub fn error_at_target(&self, target: u32, cause: impl fmt::Display) -> Error {
        self.places[target as usize].error(&self.file, cause)
    }
}

#[derive(Default)]
pub(super) struct Builder {
    list: RouteList,
    indexes: HashMap<Option<StaticTarget>, u32>,
    /// By position. It ends at the last metric that is not 0.
    metrics: Vec<u32>,
}

impl Builder {
    pub(super) fn new(file: &Path) -> Builder {
        let list = RouteList { file: file.to_owned(), ..RouteList::default() };
        Builder { list, ..Builder::default() }
    }

    pub(super) fn target(&mut self, target: Option<StaticTarget>, place: Place) -> u32 {
        *self.indexes.entry(target).or_insert_with_key(|target| {
            self.list.targets.push(target.clone());
            self.list.places.push(place);
            self.list.targets.len() as u32 - 1
        })
    }

    pub(super) fn known_target(&self, index: u32) -> Option<StaticTarget> {
        self.list.targets[index as usize].clone()
    }

    pub(super) fn add(&mut self, prefix: Ipv4Net, target: u32, metric: u32) -> Result<(), String> {
        self.check_room()?;
        if metric != 0 {
            self.metrics.resize(self.list.routes.len(), 0);
            self.metrics.push(metric);
        }
        self.list.routes.push((prefix, target));
        Ok(())
    }

    pub(super) fn skip_ipv6(&mut self) -> Result<(), String> {
        self.check_room()?;
        self.list.skipped_ipv6 += 1;
        Ok(())
    }

    pub(super) fn note(&mut self, note: String) {
        self.list.notes.push(note);
    }

    pub(super) fn finish(mut self) -> RouteList {
        let beaten = self.beaten_entries();
        if !beaten.is_empty() {
            let mut beaten = beaten.into_iter();
            self.list.routes.retain(|_| beaten.next() == Some(false));
            self.drop_unused_targets();
        }
        self.list
    }

    fn check_room(&self) -> Result<(), String> {
        if self.list.routes.len() as u64 + self.list.skipped_ipv6 >= Limits::MAX_ROUTES.into() {
            return Err(format!("more than the limit of {} routes", Limits::MAX_ROUTES));
        }
        Ok(())
    }

    /// For each position, whether another entry for its prefix wins. Empty if none does.
    fn beaten_entries(&mut self) -> Vec<bool> {
        let routes = &self.list.routes;
        let key = |prefix: Ipv4Net| {
            u64::from(prefix.addr().to_bits()) << 8 | u64::from(prefix.prefix_len())
        };
        if routes.is_sorted_by(|a, b| key(a.0) < key(b.0)) {
            return Vec::new();
        }
        let order = routes.iter().zip(0..).map(|(route, at)| key(route.0) << POSITION_BITS | at);
        let mut order: Vec<u64> = order.collect();
        order.sort_unstable();

        let metric = |at: usize| self.metrics.get(at).copied().unwrap_or(0);
        let (mut beaten, mut conflicts, mut example) = (Vec::new(), 0, None);
        let groups = order.chunk_by(|a, b| a >> POSITION_BITS == b >> POSITION_BITS);
        for group in groups.filter(|group| group.len() > 1) {
            let positions = group.iter().map(|entry| (entry % (1 << POSITION_BITS)) as usize);
            let Some(best) = positions.clone().rev().min_by_key(|&at| metric(at)) else { continue };
            beaten.resize(routes.len(), false);
            positions.clone().for_each(|at| beaten[at] = at != best);
            let mut equals = positions.filter(|&at| metric(at) == metric(best));
            if equals.any(|at| routes[at] != routes[best]) {
                conflicts += 1;
                example.get_or_insert(routes[best].0);
            }
        }
        if let Some(example) = example {
            let others =
                if conflicts > 1 { format!(" ({conflicts} prefixes do)") } else { String::new() };
            self.note(format!("{example} has several different entries{others}; the last counts"));
        }
        beaten
    }

    fn drop_unused_targets(&mut self) {
        let list = &mut self.list;
        let (targets, places) =
            (std::mem::take(&mut list.targets), std::mem::take(&mut list.places));
        let mut new_indexes = vec![None; targets.len()];
        for (_, index) in &mut list.routes {
            let old = *index as usize;
            *index = *new_indexes[old].get_or_insert_with(|| {
                list.targets.push(targets[old].clone());
                list.places.push(places[old]);
                list.targets.len() as u32 - 1
            });
        }
    }
}
