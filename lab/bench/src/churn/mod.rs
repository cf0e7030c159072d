//! Route changes: how fast they take effect, and what they cost the lookups.

mod changes;
mod loading;
mod pace;
mod readers;
mod repair;
mod star;
mod updates;

use std::time::Instant;

use changes::Change;
use readers::Sharing;
use star::{HELD, Star};
use updates::Updates;

use crate::Bench;
use crate::lookup::Addresses;
use crate::table::{NEXT_HOPS, Table, is_reserved, writer_with};

const HOPLINE: &str = "hopline";

pub(crate) fn run(bench: &mut Bench) -> anyhow::Result<()> {
    let mut table = Table::load(bench.options.table.as_deref())?;
    // Routes into the lab's own networks would take its traffic.
    table.prefixes.retain(|&prefix| !is_reserved(prefix) && !HELD.contains(&prefix));
    anyhow::ensure!(!table.prefixes.is_empty(), "{} has only private networks", table.label);
    bench.note(format_args!("{table}, {NEXT_HOPS} next hops"));
    let routes = table.routes(NEXT_HOPS);
    let recorded = bench.options.updates.as_deref().map(changes::recorded).transpose()?;

    if bench.wants_case("commit") && bench.wants_subject(HOPLINE) {
        commits(bench, &table, &routes);
    }
    if bench.wants_case("lookups") {
        lookups(bench, "lookups", &routes, changes::random(&table.prefixes))?;
    }
    match (bench.wants_case("replay"), &recorded) {
        (true, Some(recorded)) => {
            lookups(bench, "replay", &routes, recorded.iter().copied().cycle())?
        }
        (true, None) => bench.skip("replay", "name an MRT file of BGP updates with --updates"),
        (false, _) => {}
    }
    with_router(bench, &table, &routes, recorded.as_deref())
}

/// The cases that need a running router, and so root.
fn with_router(
    bench: &mut Bench,
    table: &Table,
    routes: &[Change],
    recorded: Option<&[Change]>,
) -> anyhow::Result<()> {
    let ours = bench.wants_subject(HOPLINE);
    let [updates, stream, repair] =
        ["updates", "stream", "repair"].map(|c| bench.wants_case(c) && ours);
    let [memory, growth] = ["memory", "growth"].map(|case| bench.wants_slow_case(case) && ours);
    let recorded = recorded.filter(|_| bench.wants_case("replay") && ours);
    let load = bench.wants_case("load");
    let needs_full_router = updates || stream || memory || recorded.is_some();
    if (needs_full_router || repair || growth || load) && !nix::unistd::geteuid().is_root() {
        bench.skip("the cases with a running router", "they need root; use sudo");
        return Ok(());
    }

    if needs_full_router {
        let star = Star::build(&bench.options.hopline)?;
        let mut router = Updates { star: &star, running: star.start()? };
        router.running.apply(routes.iter().copied())?;
        let mut random = changes::random(&table.prefixes);
        if updates {
            router.speed(bench, "updates", &mut random)?;
        }
        if stream {
            router.stream(bench, &mut random)?;
        }
        if memory {
            router.memory(bench, &mut random)?;
        }
        if let Some(recorded) = recorded {
            router.speed(bench, "replay", recorded.iter().copied().cycle())?;
        }
    }
    if repair {
        repair::run(bench, &table.prefixes)?;
    }
    if load {
        loading::full_table(bench, routes)?;
    }
    if growth {
        loading::growth(bench)?;
    }
    Ok(())
}

/// What the trie alone takes to build, and to commit one change.
fn commits(bench: &mut Bench, table: &Table, routes: &[Change]) {
    const COMMITS: usize = 100_000;
    let start = Instant::now();
    let mut writer = writer_with(routes);
    let mut snapshot = writer.commit();
    bench.add("commit/whole-table", HOPLINE, start.elapsed().as_secs_f64() * 1e3, "ms");

    let changes: Vec<_> = changes::random(&table.prefixes).take(COMMITS).collect();
    let start = Instant::now();
    for (prefix, next_hop) in changes {
        writer.insert(prefix, next_hop);
        snapshot = writer.commit();
    }
    drop(snapshot);
    let each = start.elapsed().as_secs_f64() * 1e6 / COMMITS as f64;
    bench.add("commit/one-change", HOPLINE, each, "us");
}

fn lookups(
    bench: &mut Bench,
    case: &str,
    routes: &[Change],
    mut changes: impl Iterator<Item = Change> + Send,
) -> anyhow::Result<()> {
    let (mut writer, addresses) = (writer_with(routes), Addresses::random());
    let mut outcomes = Vec::new();
    for (subject, sharing) in [("rwlock", Sharing::Lock), (HOPLINE, Sharing::Snapshots)] {
        if bench.wants_subject(subject) {
            let pairs = bench.rounds() * 5;
            let outcome = readers::measure(sharing, &mut writer, &mut changes, &addresses, pairs)?;
            outcomes.push((subject, outcome));
        }
    }
    for (subject, outcome) in &outcomes {
        bench.add(&format!("{case}/rate-kept"), subject, outcome.rate_kept, "%");
    }
    for (subject, outcome) in &outcomes {
        bench.add(&format!("{case}/batch-p99.9"), subject, outcome.busy_tail, "us");
    }
    for (subject, outcome) in &outcomes {
        bench.add(&format!("{case}/quiet-batch-p99.9"), subject, outcome.quiet_tail, "us");
    }
    Ok(())
}
