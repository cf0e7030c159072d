//! A plain longest-prefix match, which every subject must agree with before it is timed.

use std::net::Ipv4Addr;

use anyhow::bail;
use hopline_fib::NextHopId;
use ipnet::Ipv4Net;

use super::subject::Subject;

/// Addresses and their right answers.
pub(super) struct Reference(Vec<u32>, Vec<u64>);

impl Reference {
    /// Covers `sample` and both sides of each end of every route. The routes must be sorted.
    pub(super) fn new(routes: &[(Ipv4Net, NextHopId)], sample: &[u32]) -> Reference {
        let ends = routes.iter().flat_map(|(prefix, _)| {
            let (first, last) = (prefix.network().to_bits(), prefix.broadcast().to_bits());
            [first.wrapping_sub(1), first, last, last.wrapping_add(1)]
        });
        let mut addresses: Vec<_> = ends.chain(sample.iter().copied()).collect();
        addresses.sort_unstable();
        addresses.dedup();

        // The routes that have started, longer ones on top of those that contain them.
        let mut open: Vec<&(Ipv4Net, NextHopId)> = Vec::new();
        let mut routes = routes.iter().peekable();
        let answers = addresses.iter().map(|&address| {
            let address = Ipv4Addr::from(address);
            open.extend(std::iter::from_fn(|| routes.next_if(|r| r.0.network() <= address)));
            while open.pop_if(|route| route.0.broadcast() < address).is_some() {}
            open.last().map_or(0, |route| route.1.0.into())
        });
        let answers = answers.collect();
        Reference(addresses, answers)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn check(&self, subject: &Subject) -> anyhow::Result<()> {
        let Reference(addresses, expected) = self;
        let answers = subject.answers(addresses);
        if let Some(i) = (0..addresses.len()).find(|&i| answers[i] != expected[i]) {
            let (name, address) = (subject.name, Ipv4Addr::from(addresses[i]));
            bail!("{name} sends {address} to next hop {}, not {}", answers[i], expected[i]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use hopline_fib::Publisher;

    use super::*;
    use crate::lookup::subject::Implementation;
    use crate::table::writer_with;

    #[test]
    fn a_subject_that_lacks_one_route_is_caught() {
        let routes = [("10.0.0.0/8", 1), ("10.0.0.0/24", 2), ("10.0.0.9/32", 3)]
            .map(|(prefix, id)| (prefix.parse().unwrap(), NextHopId(id)));
        let check = |held| {
            let reader = Publisher::new(writer_with(held).commit()).reader();
            let subject = Subject { name: "s", table: Implementation::Hopline(reader) };
            Reference::new(&routes, &[]).check(&subject).map_err(|error| error.to_string())
        };
        assert_eq!(check(&routes), Ok(()));
        assert_eq!(check(&routes[..2]), Err("s sends 10.0.0.9 to next hop 2, not 3".into()));
    }
}
