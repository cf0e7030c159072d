//! The routing table that the benchmarks load: a file, or a generated one.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use fastrand::Rng;
use hopline_fib::{NextHopId, TrieWriter};
use ipnet::Ipv4Net;

/// How many next hops the prefixes are spread over, unless a case says otherwise.
pub(crate) const NEXT_HOPS: u16 = 255;

/// About how many prefixes of each length the Internet's table held in 2024.
const PREFIXES_BY_LENGTH: [(u8, usize); 19] = [
    (8, 16),
    (9, 13),
    (10, 40),
    (11, 100),
    (12, 300),
    (13, 580),
    (14, 1_200),
    (15, 2_100),
    (16, 13_500),
    (17, 8_200),
    (18, 13_800),
    (19, 24_900),
    (20, 42_600),
    (21, 50_800),
    (22, 108_600),
    (23, 96_500),
    (24, 535_751),
    (28, 100),
    (32, 900),
];

/// How many /16s hold the prefixes that are longer than /16.
const CROWDED_BLOCKS: usize = 34_000;

/// Blocks that the Internet does not route, which leaves them to the labs.
const RESERVED: [([u8; 4], u8); 9] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([224, 0, 0, 0], 3),
];

pub(crate) struct Table {
    /// Sorted and distinct.
    pub(crate) prefixes: Vec<Ipv4Net>,
    /// The file's name, or `generated`.
    pub(crate) label: String,
}

impl Table {
    /// Reads the prefixes of a route file, or without one generates an Internet-like table.
    pub(crate) fn load(path: Option<&Path>) -> anyhow::Result<Table> {
        let (mut prefixes, label) = match path {
            Some(path) => (read(path)?, path.display().to_string()),
            None => (generate(), "generated".into()),
        };
        prefixes.sort_unstable();
        prefixes.dedup();
        anyhow::ensure!(!prefixes.is_empty(), "{label} has no IPv4 routes; name another table");
        Ok(Table { prefixes, label })
    }

    /// Gives each prefix one of `next_hops` at random: the worst case for a compressed table,
    /// since neighbouring prefixes of a real one often share theirs.
    pub(crate) fn routes(&self, next_hops: u16) -> Vec<(Ipv4Net, NextHopId)> {
        let mut random = Rng::with_seed(1);
        self.prefixes.iter().map(|&prefix| (prefix, NextHopId(random.u16(1..=next_hops)))).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "table: {}, {} prefixes", self.label, self.prefixes.len())
    }
}

/// A writer that holds `routes`, not yet committed.
pub(crate) fn writer_with(routes: &[(Ipv4Net, NextHopId)]) -> TrieWriter {
    let mut writer = TrieWriter::new();
    writer.insert_all(routes);
    writer
}

pub(crate) fn is_reserved(prefix: Ipv4Net) -> bool {
    let mut reserved = RESERVED.iter().map(|&(a, length)| Ipv4Net::new_assert(a.into(), length));
    reserved.any(|block| block.contains(&prefix) || prefix.contains(&block))
}

fn read(path: &Path) -> anyhow::Result<Vec<Ipv4Net>> {
    let list = hopline_formats::routes::read(path, |_, _| {})?;
    Ok(list.routes.into_iter().map(|(prefix, _)| prefix).collect())
}

/// Follows the Internet's prefix lengths, and crowds the long prefixes unevenly as it does.
fn generate() -> Vec<Ipv4Net> {
    let mut random = Rng::with_seed(2024);
    let crowded: Vec<u32> = (0..CROWDED_BLOCKS).map(|_| random.u32(..) & 0xffff_0000).collect();
    let mut prefixes = HashSet::new();
    for (length, count) in PREFIXES_BY_LENGTH {
        let goal = prefixes.len() + count;
        while prefixes.len() < goal {
            let block = crowded[(random.f64().powi(2) * CROWDED_BLOCKS as f64) as usize];
            let address = if length <= 16 { random.u32(..) } else { block | random.u32(..1 << 16) };
            let prefix = Ipv4Net::new_assert(address.into(), length).trunc();
            if !is_reserved(prefix) {
                prefixes.insert(prefix);
            }
        }
    }
    prefixes.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_generated_table_is_labelled_and_its_trie_fits_eight_mebibytes() {
        let table = Table::load(None).unwrap();
        assert_eq!(table.to_string(), "table: generated, 900000 prefixes");
        for next_hops in [NEXT_HOPS, 65_000] {
            let bytes = writer_with(&table.routes(next_hops)).commit().memory_bytes();
            assert!((2 << 20..8 << 20).contains(&bytes), "{bytes} bytes");
        }
    }
}
