//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

/// A fault in a file. It prints as `FILE:LINE: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    file: PathBuf,
    line: Option<u64>,
    cause: String,
}

impl Error {
    /// A fault of the file as a whole.
    pub fn in_file(file: &Path, cause: impl fmt::Display) -> Error {
        Error { file: file.to_owned(), line: None, cause: cause.to_string() }
    }

    /// A fault on one line. The first line is 1.
    pub fn at_line(file: &Path, line: u64, cause: impl fmt::Display) -> Error {
        Error { line: Some(line), ..Error::in_file(file, cause) }
    }

    pub fn line(&self) -> Option<u64> {
        self.line
    }

    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.file.to_str() {
            Some("-") => f.write_str("standard input")?,
            _ => write!(f, "{}", self.file.display())?,
        }
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        f.write_str(": ")?;
        // A cause may quote the file, whose control characters must not reach a terminal.
        self.cause.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => write!(f, "{c}"),
        })
    }
}

impl std::error::Error for Error {}
