//! What a check found, and how it is printed.

use std::io::{self, Write};

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    Ok,
    /// Worth knowing; it matters in some uses only.
    Note,
    /// The router runs, but slowly or wrongly for some traffic.
    Warning,
    /// The router cannot run, or cannot use this interface.
    Error,
}

#[derive(Debug, Serialize)]
pub(super) struct Finding {
    /// `None` for the machine as a whole.
    pub(super) interface: Option<String>,
    pub(super) check: &'static str,
    pub(super) status: Status,
    pub(super) finding: String,
    pub(super) cure: Option<String>,
}

/// The name of a check, from which its findings are made. All but `ok` need a cure.
#[derive(Clone, Copy)]
pub(super) struct Check(pub(super) &'static str);

impl Check {
    pub(super) fn ok(self, finding: impl Into<String>) -> Finding {
        let (check, finding) = (self.0, finding.into());
        Finding { interface: None, check, status: Status::Ok, finding, cure: None }
    }

    pub(super) fn note(self, finding: impl Into<String>, cure: impl Into<String>) -> Finding {
        Finding { status: Status::Note, cure: Some(cure.into()), ..self.ok(finding) }
    }

    pub(super) fn warning(self, finding: impl Into<String>, cure: impl Into<String>) -> Finding {
        Finding { status: Status::Warning, ..self.note(finding, cure) }
    }

    pub(super) fn error(self, finding: impl Into<String>, cure: impl Into<String>) -> Finding {
        Finding { status: Status::Error, ..self.note(finding, cure) }
    }
}

pub(super) fn print(findings: &[Finding]) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    for group in findings.chunk_by(|a, b| a.interface == b.interface) {
        writeln!(out, "{}", group[0].interface.as_deref().unwrap_or("This machine"))?;
        for Finding { check, status, finding, cure, .. } in group {
            let status = match status {
                Status::Ok => "ok",
                Status::Note => "note",
                Status::Warning => "WARNING",
                Status::Error => "ERROR",
            };
            writeln!(out, "  {status:9}{check:12}{finding}")?;
            if let Some(cure) = cure {
                writeln!(out, "{:23}cure: {cure}", "")?;
            }
        }
    }
    out.flush()
}
