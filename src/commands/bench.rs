//! `hopline bench`.

use std::path::PathBuf;

use anyhow::Context;
use hopline_bench::Options;

use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    suite: Suite,
    /// Use this route file as the full table, in place of a generated one
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Replay this MRT file of BGP updates, as the case `replay` of churn
    #[arg(long, value_name = "FILE")]
    updates: Option<PathBuf>,
    /// Measure only these subjects
    #[arg(long, value_name = "SUBJECT", value_delimiter = ',')]
    only: Vec<String>,
    /// Measure only these cases
    #[arg(long, value_name = "CASE", value_delimiter = ',')]
    case: Vec<String>,
    /// Measure the slow cases too, and take more rounds
    #[arg(long)]
    full: bool,
    /// For `converge`: also bring up this large network, a TOML or GraphML file
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// Also draw the results as a chart
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Suite {
    /// Packets through a router
    Forward,
    /// Longest-prefix matches in memory
    Lookup,
    /// Route changes, and what they cost the lookups
    Churn,
    /// How soon the protocols find and repair paths
    Converge,
    /// A full table arriving from BIRD
    Feed,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let suite = match args.suite {
        Suite::Forward => hopline_bench::Suite::Forward,
        Suite::Lookup => hopline_bench::Suite::Lookup,
        Suite::Churn => hopline_bench::Suite::Churn,
        Suite::Converge => hopline_bench::Suite::Converge,
        Suite::Feed => hopline_bench::Suite::Feed,
    };
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; measure one made with `cargo build --release`");
    }
    let options = Options {
        hopline: std::env::current_exe().context("cannot find the hopline binary")?,
        table: args.table,
        updates: args.updates,
        subjects: args.only,
        cases: args.case,
        full: args.full,
        topology: args.topology,
    };
    let rows = hopline_bench::run(suite, options)?;

    // Neither a closed pipe nor a bad path for the chart may cost the other its results.
    let printed = if args.json {
        output::json(&rows)
    } else {
        let cells = rows.iter().map(|row| {
            let ratio = row.ratio(&rows).map_or(String::new(), |ratio| format!("{ratio:.2}x"));
            [row.case.clone(), row.subject.clone(), row.rounded(), row.unit.clone(), ratio]
        });
        output::table(["CASE", "SUBJECT", "VALUE", "UNIT", "RATIO"], cells)
    };
    if let Some(path) = &args.svg {
        std::fs::write(path, hopline_bench::svg(&rows)?)
            .with_context(|| format!("cannot write the chart to {}", path.display()))?;
    }
    Ok(printed?)
}
