//! Packets through a router, beside Linux, XDP and DPDK.
//!
//! Every subject gets a testbed of its own. All of them stand at once, so that the subjects can
//! take turns.

mod cases;
mod cpus;
mod methods;
mod pipeline;
mod subject;
mod testbed;

use anyhow::{Context, Result};

use crate::Bench;
use crate::rounds::median;
use crate::table::Table;
use cases::{CASES, Case};
use cpus::Cpus;
use subject::Subject;
use testbed::{Layout, Parts, Testbed};

pub(crate) fn run(bench: &mut Bench) -> Result<()> {
    let wanted = |case: &&Case| match case.quick {
        true => bench.wants_case(case.name),
        false => bench.wants_slow_case(case.name),
    };
    let cases: Vec<_> = CASES.iter().filter(wanted).collect();
    let mut subjects = Subject::ALL.to_vec();
    subjects.retain(|subject| bench.wants_subject(subject.name()));
    let in_memory = bench.wants_case(pipeline::CASE)
        & pipeline::SUBJECTS.map(|subject| bench.wants_subject(subject)).contains(&true);
    bench.check_names()?;
    subjects.retain(|subject| {
        subject.obstacle().inspect(|why| bench.skip(subject.name(), why)).is_none()
    });

    let needs_table = in_memory || cases.iter().any(|case| case.layout == Layout::FullTable);
    let table = needs_table.then(|| Table::load(bench.options.table.as_deref())).transpose()?;
    table.iter().for_each(|table| bench.note(table));
    let prefixes = table.as_ref().map_or(&[][..], |table| &table.prefixes);

    let hopline = bench.options.hopline.clone();
    for cases in cases.chunk_by(|a, b| a.layout == b.layout) {
        let parts = Parts { hopline: &hopline, cpus: Cpus::choose()?, table: prefixes };
        let suited =
            subjects.iter().filter(|&&subject| cases.iter().any(|case| case.suits(subject)));
        let mut beds = build(bench, suited.copied(), cases[0].layout, &parts)?;
        for case in cases {
            measure(bench, case, &mut beds)?;
        }
    }
    table.filter(|_| in_memory).map_or(Ok(()), |table| pipeline::run(bench, &table))
}

fn build(
    bench: &Bench,
    subjects: impl Iterator<Item = Subject>,
    layout: Layout,
    parts: &Parts,
) -> Result<Vec<Testbed>> {
    let mut beds = Vec::new();
    for subject in subjects {
        if layout == Layout::FullTable {
            bench.note(format_args!("loading the table into {}", subject.name()));
        }
        match Testbed::build(subject, layout, parts) {
            Ok(bed) => beds.push(bed),
            // It may be there without its af_xdp driver.
            Err(error) if subject == Subject::Testpmd => {
                bench.skip(subject.name(), format_args!("{error:#}"));
            }
            Err(error) => return Err(error.context(format!("cannot set up {}", subject.name()))),
        }
    }
    Ok(beds)
}

fn measure(bench: &mut Bench, case: &Case, beds: &mut [Testbed]) -> Result<()> {
    bench.note(format_args!("measuring {}", case.name));
    let suited = beds.iter_mut().filter(|bed| case.suits(bed.subject));
    let mut results: Vec<_> = suited.map(|bed| (bed, Vec::new())).collect();
    for _ in 0..case.rounds(bench.rounds()) {
        for (bed, rounds) in &mut results {
            let figures = bed.while_awake(|bed| case.measure(bed));
            rounds.push(figures.with_context(|| format!("{}, {}", case.name, bed.subject.name()))?);
        }
    }
    for index in 0..results.first().map_or(0, |(_, rounds)| rounds[0].len()) {
        for (bed, rounds) in &results {
            let mut values: Vec<_> = rounds.iter().map(|figures| figures[index].value).collect();
            let figure = &rounds[0][index];
            let name = format!("{}{}", case.name, figure.suffix);
            bench.add(&name, bed.subject.name(), median(&mut values), figure.unit);
        }
    }
    Ok(())
}
