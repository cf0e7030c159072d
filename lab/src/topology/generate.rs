//! Topologies made to order, for tests and benchmarks. Routers are called r1, r2 and so on.

use std::collections::HashSet;

use super::draft::{Draft, DraftLink};
use super::{Role, Topology};

impl Topology {
    /// A connected graph of routers that the seed decides: a random tree, and up to `extra_links`
    /// more links between routers that had none.
    ///
    /// # Panics
    /// With no routers, or beyond the limits of a topology file.
    pub fn generate(routers: usize, extra_links: usize, seed: u64) -> Topology {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut pick = |below: usize| random.u32(..below as u32) as usize;
        let mut pairs: Vec<_> = (1..routers).map(|router| [pick(router), router]).collect();
        let wanted = (pairs.len() + extra_links).min(routers * pairs.len() / 2);
        let mut joined: HashSet<_> = pairs.iter().copied().collect();
        while pairs.len() < wanted {
            let pair = [pick(routers), pick(routers)];
            if pair[0] < pair[1] && joined.insert(pair) {
                pairs.push(pair);
            }
        }
        build("generated", routers, 0, pairs)
    }

    /// h1, a row of routers, and h2. The links are 10.0.1.0/24, 10.0.2.0/24 and so on; h1 is
    /// 10.0.1.2 and its router 10.0.1.1.
    ///
    /// # Panics
    /// With no routers, or beyond the limits of a topology file.
    pub fn chain(routers: usize) -> Topology {
        let row: Vec<_> = [routers].into_iter().chain(0..routers).chain([routers + 1]).collect();
        build("chain", routers, 2, row.array_windows().copied().collect())
    }
}

fn build(name: &str, routers: usize, hosts: usize, pairs: Vec<[usize; 2]>) -> Topology {
    let fill = || {
        let mut draft = Draft::default();
        for (letter, count, role) in [('r', routers, Role::Router), ('h', hosts, Role::Host)] {
            for number in 1..=count {
                draft.add_node(&format!("{letter}{number}"), role)?;
            }
        }
        pairs.into_iter().try_for_each(|pair| draft.add_link(DraftLink::between(pair)))?;
        draft.finish(name)
    };
    fill().unwrap_or_else(|cause| panic!("cannot make a topology of {routers} routers: {cause}"))
}
