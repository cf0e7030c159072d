//! Longest-prefix matches in memory, beside DPDK's `rte_fib` and other Rust crates.

mod addresses;
mod compile;
mod peer;
mod reference;
mod subject;

use std::time::Duration;

use hopline_fib::{NextHopId, Publisher};
use ipnet::Ipv4Net;

pub(crate) use addresses::{Addresses, BATCH};
use peer::Library;
use reference::Reference;
use subject::{Implementation, Subject};

use crate::table::{NEXT_HOPS, Table, writer_with};
use crate::{Bench, rounds};

const HOPLINE: &str = "hopline";
const RATE: &str = "M lookups/s";

/// Turns are short and many, because the share of the caches that a virtual machine gets changes
/// from one moment to the next.
const TURN: Duration = Duration::from_millis(20);
const TURNS_PER_ROUND: usize = 3;

type Compile = fn() -> anyhow::Result<Library>;
const PEERS: [(Compile, &[&str]); 2] = [
    (compile::dpdk, &["rte_fib", "rte_fib-huge"]),
    (compile::crates, &["poptrie", "prefix-trie", "treebitmap"]),
];

pub(crate) fn run(bench: &mut Bench) -> anyhow::Result<()> {
    let table = Table::load(bench.options.table.as_deref())?;
    bench.note(format_args!("{table}, {NEXT_HOPS} next hops"));
    let libraries = compile_peers(bench);
    let random = Addresses::random();
    let routes = table.routes(NEXT_HOPS);
    let mut subjects = prepare(bench, &libraries, &routes, &random)?;

    if bench.wants_case("random") {
        compare(bench, "random", &mut subjects, |s| s.batch_rate(&random, TURN))?;
    }
    for (case, make) in [("inside", Addresses::inside as fn(_) -> _), ("skewed", Addresses::skewed)]
    {
        if bench.wants_case(case) {
            let addresses = make(&table.prefixes);
            compare(bench, case, &mut subjects, |s| s.batch_rate(&addresses, TURN))?;
        }
    }
    if bench.wants_case("dependent") {
        compare(bench, "dependent", &mut subjects, |s| s.dependent_rate(&random, TURN))?;
    }
    if bench.wants_case("memory") && bench.wants_subject(HOPLINE) {
        let bytes = writer_with(&routes).commit().memory_bytes();
        bench.add("memory", HOPLINE, bytes as f64 / f64::from(1 << 20), "MiB");
    }
    if bench.wants_slow_case("65000-next-hops") {
        let mut subjects = prepare(bench, &libraries, &table.routes(65_000), &random)?;
        compare(bench, "65000-next-hops", &mut subjects, |s| s.batch_rate(&random, TURN))?;
    }
    Ok(())
}

/// The library of each wanted peer that can be built here.
fn compile_peers(bench: &Bench) -> Vec<(Library, Vec<&'static str>)> {
    let mut libraries = Vec::new();
    for (compile, names) in PEERS {
        let names: Vec<_> = names.iter().copied().filter(|n| bench.wants_subject(n)).collect();
        if names.is_empty() {
            continue;
        }
        bench.note(format_args!("building {}", names.join(", ")));
        match compile() {
            Ok(library) => libraries.push((library, names)),
            Err(error) => names.iter().for_each(|n| bench.skip(n, format_args!("{error:#}"))),
        }
    }
    libraries
}

/// Gives the routes to each subject, and checks its answers.
fn prepare(
    bench: &Bench,
    libraries: &[(Library, Vec<&'static str>)],
    routes: &[(Ipv4Net, NextHopId)],
    addresses: &Addresses,
) -> anyhow::Result<Vec<Subject>> {
    let mut subjects = Vec::new();
    for (library, names) in libraries {
        for &name in names {
            let variants = library.build(name, routes).inspect_err(|error| bench.skip(name, error));
            let tables = variants.into_iter().flatten().map(Implementation::Peer);
            subjects.extend(tables.map(|table| Subject { name, table }));
        }
    }
    if bench.wants_subject(HOPLINE) {
        let reader = Publisher::new(writer_with(routes).commit()).reader();
        subjects.push(Subject { name: HOPLINE, table: Implementation::Hopline(reader) });
    }
    let reference = Reference::new(routes, addresses.sample());
    subjects.iter().try_for_each(|subject| reference.check(subject))?;
    bench.note(format_args!("all subjects agree on {} addresses", reference.len()));
    Ok(subjects)
}

/// Adds a row for each subject: the median rate of its best variant.
fn compare(
    bench: &mut Bench,
    case: &str,
    subjects: &mut [Subject],
    rate: impl Fn(&Subject) -> f64,
) -> anyhow::Result<()> {
    let rates = rounds::medians(bench.rounds() * TURNS_PER_ROUND, subjects, |s| Ok(rate(s)))?;
    let results: Vec<_> = subjects.iter().map(|subject| subject.name).zip(rates).collect();
    for variants in results.chunk_by(|a, b| a.0 == b.0) {
        let best = variants.iter().map(|variant| variant.1).fold(0.0, f64::max);
        bench.add(case, variants[0].0, best, RATE);
    }
    Ok(())
}
