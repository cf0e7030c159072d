//! Serde's complaints in a user's words.

use std::fmt;

use serde::de::{self, Expected, Unexpected};

use crate::text::unknown;

#[derive(Debug)]
pub(super) struct Fault {
    cause: String,
    /// The innermost key whose value is at fault.
    key: Option<String>,
    pub(super) offset: Option<usize>,
    pub(super) unknown_key: Option<String>,
}

impl Fault {
    /// Places the fault, unless something more exact already has.
    pub(super) fn at(mut self, offset: usize) -> Fault {
        self.offset.get_or_insert(offset);
        self
    }

    pub(super) fn under(mut self, key: &str) -> Fault {
        self.key.get_or_insert_with(|| key.to_owned());
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.key {
            Some(key) => write!(f, "`{key:.64}`: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(cause: T) -> Fault {
        Fault { cause: cause.to_string(), key: None, offset: None, unknown_key: None }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Fault {
        let found = match found {
            Unexpected::Bool(_) => "a boolean",
            Unexpected::Unsigned(_) | Unexpected::Signed(_) => "a number",
            Unexpected::Float(_) => "a fraction",
            Unexpected::Char(_) | Unexpected::Str(_) => "a string",
            Unexpected::Seq => "a list",
            Unexpected::Map => "a table",
            _ => "another kind of value",
        };
        Fault::custom(format_args!("expected {}, found {found}", plain(expected)))
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Fault {
        Fault::custom(format_args!("expected {}", plain(expected)))
    }

    fn unknown_variant(typed: &str, known: &'static [&'static str]) -> Fault {
        Fault::custom(unknown("value", typed, known))
    }

    fn unknown_field(typed: &str, known: &'static [&'static str]) -> Fault {
        Fault { unknown_key: Some(typed.to_owned()), ..Fault::custom(unknown("key", typed, known)) }
    }

    fn missing_field(key: &'static str) -> Fault {
        Fault::custom(format_args!("the key `{key}` is missing"))
    }

    fn duplicate_field(key: &'static str) -> Fault {
        Fault::custom(format_args!("`{key}` is set twice"))
    }
}

/// Replaces the names of Rust's types.
fn plain(expected: &dyn Expected) -> String {
    let expected = expected.to_string();
    let plain = match expected.as_str() {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number that is not negative",
        "i64" => "a whole number",
        "f32" | "f64" => "a number",
        "a sequence" => "a list, as in `key = [...]` or `[[key]]`",
        other if other == "a map" || other.starts_with("struct ") => "a table",
        other => other,
    };
    plain.to_owned()
}
