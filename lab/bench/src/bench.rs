//! One run of a suite: what the user asked for, and the rows so far.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::PathBuf;

use anyhow::{bail, ensure};

use crate::Row;

/// The options that all suites share.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The `hopline` binary to start routers from.
    pub hopline: PathBuf,
    /// A route file, to use in place of a generated table.
    pub table: Option<PathBuf>,
    /// An MRT file of BGP updates, to replay as route changes.
    pub updates: Option<PathBuf>,
    /// The subjects to measure; all, if empty.
    pub subjects: Vec<String>,
    /// The cases to measure; the suite's quick choice, if empty.
    pub cases: Vec<String>,
    /// Whether to measure every case, with more rounds.
    pub full: bool,
    /// A topology file, to use in place of a generated large network.
    pub topology: Option<PathBuf>,
}

pub(crate) struct Bench {
    pub(crate) options: Options,
    rows: Vec<Row>,
    // The names that the suite asked about, to tell the user of one that it does not have.
    known_subjects: RefCell<Vec<String>>,
    known_cases: RefCell<Vec<String>>,
}

impl Bench {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            options,
            rows: Vec::new(),
            known_subjects: RefCell::default(),
            known_cases: RefCell::default(),
        }
    }

    pub(crate) fn wants_subject(&self, subject: &str) -> bool {
        remember(&self.known_subjects, subject);
        self.options.subjects.is_empty() || self.options.subjects.iter().any(|s| s == subject)
    }

    /// Whether to run a case that is part of the quick default.
    pub(crate) fn wants_case(&self, case: &str) -> bool {
        self.names(case) || self.options.cases.is_empty()
    }

    /// Whether to run a case that only `--full` or its name asks for.
    pub(crate) fn wants_slow_case(&self, case: &str) -> bool {
        self.names(case) || (self.options.cases.is_empty() && self.options.full)
    }

    fn names(&self, case: &str) -> bool {
        remember(&self.known_cases, case);
        self.options.cases.iter().any(|c| c == case)
    }

    /// How many rounds to take the median of.
    pub(crate) fn rounds(&self) -> usize {
        if self.options.full { 5 } else { 3 }
    }

    /// Adds a result. The first subject of a case is the one that the others are compared with.
    pub(crate) fn add(&mut self, case: &str, subject: &str, value: f64, unit: &str) {
        self.rows.push(Row {
            case: case.into(),
            subject: subject.into(),
            value,
            unit: unit.into(),
        });
    }

    /// Tells the user what is going on, or something that the rows cannot say.
    pub(crate) fn note(&self, message: impl Display) {
        eprintln!("{message}");
    }

    pub(crate) fn skip(&self, subject: &str, why: impl Display) {
        self.note(format_args!("skipped {subject}: {why}"));
    }

    /// Fails if the user named a case or subject that the suite has not asked about.
    pub(crate) fn check_names(&self) -> anyhow::Result<()> {
        check_known("case", &self.options.cases, &self.known_cases.borrow())?;
        check_known("subject", &self.options.subjects, &self.known_subjects.borrow())
    }

    pub(crate) fn finish(self) -> anyhow::Result<Vec<Row>> {
        self.check_names()?;
        ensure!(!self.rows.is_empty(), "nothing was measured; choose other subjects or cases");
        Ok(self.rows)
    }
}

fn remember(known: &RefCell<Vec<String>>, name: &str) {
    let mut known = known.borrow_mut();
    if !known.iter().any(|k| k == name) {
        known.push(name.into());
    }
}

fn check_known(kind: &str, asked: &[String], known: &[String]) -> anyhow::Result<()> {
    match asked.iter().find(|name| !known.contains(name)) {
        Some(name) => bail!("there is no {kind} `{name}`; choose from {}", known.join(", ")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_cases_run_only_when_asked_for() {
        let quick = Bench::new(Options::default());
        assert!(quick.wants_case("a") && !quick.wants_slow_case("b"));
        let full = Bench::new(Options { full: true, ..Options::default() });
        assert!(full.wants_case("a") && full.wants_slow_case("b"));
        let named = Bench::new(Options { cases: vec!["b".into()], ..Options::default() });
        assert!(!named.wants_case("a") && named.wants_slow_case("b"));
    }

    #[test]
    fn an_unknown_subject_is_an_error_that_lists_the_known_ones() {
        let bench = Bench::new(Options { subjects: vec!["linx".into()], ..Options::default() });
        assert!(!bench.wants_subject("linux"));
        let error = bench.finish().unwrap_err().to_string();
        assert_eq!(error, "there is no subject `linx`; choose from linux");
    }
}
