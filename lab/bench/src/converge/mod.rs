//! How soon the protocols find and repair paths, and what a router costs while it waits.
//!
//! Every subject is judged from outside, by pings that get through.

mod idle;
mod large;
mod outage;
mod subject;

use std::thread;
use std::time::Duration;

use anyhow::Result;
use hopline_lab::interrupt;

use crate::Bench;
use crate::rounds::median;
use subject::{Setup, Subject};

/// Trials mostly wait, so they overlap. They start this far apart, to keep their busy moments so.
const STAGGER: Duration = Duration::from_millis(700);

/// A case, and its value in one trial.
type Sample = (&'static str, f64);
type Trial = fn(Setup, usize) -> Result<Vec<Sample>>;

const CASES: [(&str, &str); 6] = [
    (outage::COLD_START, "ms"),
    (outage::CUT, "ms"),
    (outage::RESTART, "ms"),
    (outage::SILENT, "ms"),
    (idle::CPU, "% of a core"),
    (idle::MEMORY, "MiB"),
];

pub(crate) fn run(bench: &mut Bench) -> Result<()> {
    interrupt::catch()?;
    let mut subjects: Vec<_> =
        Subject::ALL.into_iter().filter(|subject| bench.wants_subject(subject.name())).collect();
    subjects.retain(|subject| {
        subject.check_installed().inspect_err(|why| bench.skip(subject.name(), why)).is_ok()
    });
    let cases: Vec<_> = CASES.into_iter().filter(|(case, _)| bench.wants_case(case)).collect();
    let wants = |any: &[&str]| cases.iter().any(|(case, _)| any.contains(case));

    let mut trials: Vec<(Trial, Subject, usize)> = Vec::new();
    for round in 0..bench.rounds() {
        for &subject in &subjects {
            if wants(&[outage::COLD_START, outage::CUT, outage::RESTART]) {
                trials.push((outage::start_cut_and_restart, subject, round));
            }
            if wants(&[outage::SILENT]) && subject.is_link_state() {
                trials.push((outage::silent_failure, subject, round));
            }
            if wants(&[idle::CPU, idle::MEMORY]) && round == 0 {
                trials.push((idle::cost, subject, round));
            }
        }
    }
    if !trials.is_empty() {
        bench.note(format_args!("running {} trials side by side", trials.len()));
    }
    let samples = run_side_by_side(bench, &trials)?;
    for (case, unit) in cases {
        for &subject in &subjects {
            let ours = samples.iter().filter(|(who, (what, _))| (*who, *what) == (subject, case));
            let mut values: Vec<_> = ours.map(|(_, (_, value))| *value).collect();
            if !values.is_empty() {
                bench.add(case, subject.name(), median(&mut values), unit);
            }
        }
    }
    if bench.wants_case("spf") && subjects.contains(&Subject::Hopline) {
        spf(bench);
    }
    subjects.retain(|subject| subject.is_link_state());
    large::run(bench, &subjects)
}

/// One full route computation in memory, and how it grows with ten times the routers.
fn spf(bench: &mut Bench) {
    let sizes = [100, 1000, 10_000];
    let times = hopline_sim::spf_times(sizes).map(|time| time.as_secs_f64() * 1e3);
    for (routers, ms) in sizes.into_iter().zip(times) {
        bench.add(&format!("spf-{routers}"), "hopline", ms, "ms");
    }
    bench.add("spf-growth", "hopline", times[2] / times[1], "x");
}

fn run_side_by_side(
    bench: &Bench,
    trials: &[(Trial, Subject, usize)],
) -> Result<Vec<(Subject, Sample)>> {
    let hopline = bench.options.hopline.as_path();
    thread::scope(|scope| {
        let mut running = Vec::new();
        for &(trial, subject, round) in trials {
            running.push((subject, scope.spawn(move || trial(Setup { subject, hopline }, round))));
            pause(STAGGER)?;
        }
        let mut samples = Vec::new();
        for (subject, trial) in running {
            let measured = trial.join().unwrap_or_else(|why| std::panic::resume_unwind(why));
            let measured = measured.map_err(|error| error.context(subject.name()))?;
            samples.extend(measured.into_iter().map(|sample| (subject, sample)));
        }
        Ok(samples)
    })
}

/// Sleeps, but not through Ctrl-C.
fn pause(time: Duration) -> Result<()> {
    let steps = time.as_millis().div_ceil(100).max(1) as u32;
    (0..steps).try_for_each(|_| interrupt::check().map(|()| thread::sleep(time / steps)))
}
