//! Reads TOML into serde types.

mod fault;
mod home;
mod value;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Text;
use crate::Error;
pub(crate) use home::Home;

/// The deepest that tables and arrays may nest.
const MAX_NESTING: usize = 16;

impl Text {
    /// Parses the text as TOML.
    ///
    /// The fields of a struct, the variants of an enum and booleans match in any letter case, and
    /// `_` matches `-`. The keys of a map are names and stay as they are. A key that a struct
    /// lacks is an error. Errors quote no line and no value of a wrong type, as those may be
    /// secret.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.toml_with_homes(&[])
    }

    /// The same, with advice for a key that belongs in another table.
    pub(crate) fn toml_with_homes<T: DeserializeOwned>(&self, homes: &[Home]) -> Result<T, Error> {
        let source = mended(self.as_str());
        let root = DeTable::parse(&source).map_err(|error| self.syntax_error(&error))?;
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        self.check_value(&root, 0)?;
        T::deserialize(value::Value(root)).map_err(|fault| {
            let misplaced = fault.unknown_key.as_ref().and_then(|key| home::advice(key, homes));
            self.error_at(fault.offset.unwrap_or(0), misplaced.unwrap_or_else(|| fault.to_string()))
        })
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let too_deep = error.message().contains("recurs");
        let cause = if too_deep { nested_too_deep() } else { error.message().to_owned() };
        let Some(span) = error.span() else { return Error::in_file(&self.file, cause) };
        let near = self.as_str().get(span.start..).unwrap_or_default();
        let advice = match near.chars().next() {
            Some('“' | '”' | '„' | '‘' | '’') => {
                "; write straight quotes (\") for curly ones"
            }
            Some('\u{a0}') => "; write a plain space for the no-break space",
            Some('.') if cause.contains("float") => "; put an address in quotes",
            _ => "",
        };
        self.error_at(span.start, format_args!("{cause}{advice}"))
    }

    fn check_value(&self, value: &Spanned<DeValue<'_>>, depth: usize) -> Result<(), Error> {
        let fail = |cause: &str| Err(self.error_at(value.span().start, cause));
        match value.get_ref() {
            _ if depth > MAX_NESTING => fail(&nested_too_deep()),
            DeValue::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                fail("this value is in an unknown encoding; save the file as UTF-8")
            }
            DeValue::Array(items) => items.iter().try_for_each(|v| self.check_value(v, depth + 1)),
            DeValue::Table(keys) => keys.values().try_for_each(|v| self.check_value(v, depth + 1)),
            _ => Ok(()),
        }
    }
}

fn nested_too_deep() -> String {
    format!("tables and arrays nest deeper than the limit of {MAX_NESTING}")
}

/// Mends what the parser stumbles on where the meaning is plain: `True` or `FALSE`, and the
/// no-break spaces of text pasted from a web page. Offsets do not change.
fn mended(source: &str) -> String {
    let mut mended = source.to_owned();
    for span in DeTable::parse_recoverable(source).1.iter().filter_map(toml::de::Error::span) {
        let Some(fault) = source.get(span.clone()) else { continue };
        let mut better = fault.replace('\u{a0}', "  ");
        if ["true", "false"].iter().any(|boolean| better.trim().eq_ignore_ascii_case(boolean)) {
            better.make_ascii_lowercase();
        }
        mended.replace_range(span, &better);
    }
    mended
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::Path;

    use serde::Deserialize;

    use super::*;

    #[derive(Debug, Default, PartialEq, Deserialize)]
    #[serde(default, rename_all = "kebab-case")]
    struct Sample {
        max_paths: u8,
        fast: bool,
        mode: Option<Mode>,
        node: Vec<Node>,
        names: BTreeMap<String, u8>,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    struct Node {
        name: Spanned<String>,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Mode {
        Native,
    }

    fn parse(source: impl AsRef<[u8]>) -> Result<Sample, String> {
        let text = Text::decode(Path::new("f"), source.as_ref()).unwrap();
        text.toml().map_err(|error| error.to_string())
    }

    #[test]
    fn letter_case_matters_only_in_names() {
        let source = "MAX_Paths =\u{a0}2\nFast = TRUE\nmode = 'Native'\nnames = { R1 = 1 }\n\
                      [[node]]\nname = 'A'\n[[Node]]\nNAME = 'b'\n[[node]]\nname = 'c'";
        let sample = parse(source).unwrap();
        assert_eq!((sample.max_paths, sample.fast, sample.mode), (2, true, Some(Mode::Native)));
        assert_eq!(sample.names["R1"], 1);
        let names: Vec<_> = sample.node.iter().map(|node| node.name.get_ref().as_str()).collect();
        assert_eq!(names, ["A", "b", "c"]);
    }

    #[test]
    fn errors_give_the_line_and_the_way_out() {
        for (source, expected) in [
            ("\nmax-pahts = 2", "f:2: unknown key `max-pahts`; did you mean `max-paths`?"),
            ("mode = 'natve'", "f:1: `mode`: unknown value `natve`; did you mean `native`?"),
            ("fast = true\nFAST = false", "f:2: `fast` is set twice"),
            ("\n\n[[node]]", "f:3: `node`: the key `name` is missing"),
            ("fast = 'hunter2'", "f:1: `fast`: expected a boolean, found a string"),
            ("max-paths = 256", "f:1: `max-paths`: expected a whole number from 0 to 255"),
        ] {
            assert_eq!(parse(source).unwrap_err(), expected);
        }
    }

    #[test]
    fn a_legacy_encoding_may_be_in_a_comment_but_not_in_a_value() {
        assert!(parse(b"fast = true # \xc4\xe3\xba\xc3").unwrap().fast);
        assert!(parse(b"[[node]]\nname = 'Z\xfcrich'").unwrap_err().starts_with("f:2: this value"));
    }

    #[test]
    fn deep_nesting_is_refused() {
        for depth in [20, 100_000] {
            let arrays = format!("a = {}{}", "[".repeat(depth), "]".repeat(depth));
            let keys = format!("{}a = 1", "a.".repeat(depth));
            for source in [arrays, keys] {
                assert!(parse(source).unwrap_err().contains("limit of 16"));
            }
        }
    }
}
