//! Endless streams of route changes.

use std::collections::{HashMap, VecDeque};
use std::path::Path;

use fastrand::Rng;
use hopline_fib::NextHopId;
use hopline_formats::routes::{Update, read_updates};
use ipnet::Ipv4Net;

use crate::table::NEXT_HOPS;

/// How many prefixes are withdrawn at any time.
const WITHDRAWN: usize = 1000;

/// A prefix and its new next hop. [`NextHopId::NONE`] withdraws it.
pub(super) type Change = (Ipv4Net, NextHopId);

/// Changes all over a table, in equal parts new next hops, withdrawals and returns.
pub(super) fn random(prefixes: &[Ipv4Net]) -> impl Iterator<Item = Change> + Send {
    let (mut random, mut withdrawn) = (Rng::with_seed(6), VecDeque::new());
    (0..3).cycle().map(move |kind| {
        let prefix = prefixes[random.usize(..prefixes.len())];
        let next_hop = NextHopId(random.u16(1..=NEXT_HOPS));
        match kind {
            0 => {
                withdrawn.push_back(prefix);
                (prefix, NextHopId::NONE)
            }
            1 if withdrawn.len() > WITHDRAWN => (withdrawn.pop_front().unwrap_or(prefix), next_hop),
            _ => (prefix, next_hop),
        }
    })
}

/// The changes in an MRT file of BGP updates. Its next hops are numbered as they appear.
pub(super) fn recorded(file: &Path) -> anyhow::Result<Vec<Change>> {
    let mut ids = HashMap::new();
    let changes = read_updates(file)?.into_iter().map(|update| match update {
        Update::Announce { prefix, next_hop } => {
            let unused = (ids.len() % usize::from(NEXT_HOPS)) as u16 + 1;
            (prefix, NextHopId(*ids.entry(next_hop).or_insert(unused)))
        }
        Update::Withdraw { prefix } => (prefix, NextHopId::NONE),
    });
    let changes: Vec<_> = changes.collect();
    anyhow::ensure!(!changes.is_empty(), "{} has no IPv4 updates", file.display());
    Ok(changes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::writer_with;

    #[test]
    fn random_changes_keep_the_table_near_its_size() {
        let prefixes: Vec<_> =
            "10.0.0.0/8".parse::<Ipv4Net>().unwrap().subnets(24).unwrap().collect();
        let routes = prefixes.iter().map(|&prefix| (prefix, NextHopId(1)));
        let changed: Vec<_> = routes.chain(random(&prefixes).take(300_000)).collect();
        let missing = prefixes.len() - writer_with(&changed).len();
        assert!((WITHDRAWN / 2..=WITHDRAWN + 1).contains(&missing), "{missing}");
    }
}
