//! Route lists in text.
//!
//! Every shape comes down to the words of an [`Entry`]: a header row rearranges cells into them,
//! and other lines are such words already. A large table has few different line endings after its
//! prefixes, so each is parsed once and then recognised by its bytes.

mod cells;
mod entry;
mod header;
mod lines;

use std::collections::HashMap;
use std::io::Read;

use ipnet::Ipv4Net;

use super::list::{Builder, Place, RouteList};
use super::prefix::leading_prefix;
use crate::Error;
use crate::text::encoding::NOT_TEXT;
pub use entry::parse_route;
use entry::{Entry, Path};
use header::{Header, is_title};

const MAX_TITLE_LINES: usize = 10;
const MAX_KNOWN_ENDINGS: usize = 1 << 17;
const MAX_KNOWN_ENDING_BYTES: usize = 128;

pub(super) fn read(file: &std::path::Path, input: impl Read) -> Result<RouteList, Error> {
    let mut reader = Reader { builder: Builder::new(file), ..Reader::default() };
    lines::for_each_line(file, input, |number, line| {
        reader.line(number, line).map_err(|cause| Error::at_line(file, number, cause))
    })?;
    reader.finish(file)
}

#[derive(Default)]
struct Reader {
    builder: Builder,
    header: Option<Header>,
    titles: Vec<u64>,
    /// The first line's number and the text so far of a row whose quoted cell has line breaks.
    open_row: Option<(u64, Vec<u8>)>,
    /// The latest entry, to which `nexthop` lines may still add.
    latest: Option<Latest>,
    /// The target and metric that each line ending has meant.
    endings: HashMap<Box<[u8]>, (u32, u32)>,
    /// What a bare prefix has meant, kept apart to spare the hashing.
    empty_ending: Option<(u32, u32)>,
    other_tables: u64,
    first_unequal_weights: Option<u64>,
}

enum Latest {
    Parsed { prefix: Ipv4Net, path: Box<Path>, line: u64, ending: Option<Box<[u8]>> },
    Recognised { prefix: Ipv4Net, target: u32, metric: u32, line: u64 },
    Skipped,
}

impl Reader {
    fn line(&mut self, number: u64, bytes: &[u8]) -> Result<(), String> {
        if let Some((first, mut row)) = self.open_row.take() {
            // A stray quote must not swallow the routes below it.
            if leading_prefix(bytes).is_some() || row.len() > lines::MAX_LINE_BYTES {
                return Err(format!("the quote that opens on line {first} is not closed"));
            }
            row.push(b' ');
            row.extend(bytes);
            return self.parse(first, &row, None);
        }
        let split = leading_prefix(bytes)
            .filter(|_| self.header.as_ref().is_none_or(Header::starts_with_prefix));
        if let Some((prefix, ending)) = split {
            let known = if ending.is_empty() {
                self.empty_ending
            } else {
                self.endings.get(ending).copied()
            };
            if let Some((target, metric)) = known {
                return self.begin(Latest::Recognised { prefix, target, metric, line: number });
            }
        }
        self.parse(number, bytes, split.map(|(_, ending)| ending))
    }

    fn parse(&mut self, number: u64, bytes: &[u8], ending: Option<&[u8]>) -> Result<(), String> {
        let line = String::from_utf8_lossy(bytes);
        let line = cells::uncolored(&line);
        let line = cells::content(&line);
        if line.contains('\0') {
            return Err(NOT_TEXT.to_owned());
        }
        if cells::ends_inside_a_cell(line) {
            self.open_row = Some((number, bytes.to_vec()));
            return Ok(());
        }
        if line.chars().all(|c| c.is_whitespace() || "-=+|,;:`\"".contains(c)) {
            return Ok(());
        }
        let words = cells::words(line);
        if matches!(words[..], [first, second, ..] if first == "nexthop" && entry::is_keyword(second))
        {
            return self.continue_route(&words);
        }
        if ending.is_none() && self.take_heading(number, line, &words) {
            return Ok(());
        }
        let words = self.header.as_ref().map_or(Ok(words), |header| header.words(line))?;
        let latest = match Entry::parse(&words)? {
            Entry::Route(prefix, path) => {
                // A mask in the ending holds for this prefix only.
                let has_mask = words.iter().any(|word| is_mask(word, prefix));
                let ending =
                    ending.filter(|bytes| bytes.len() <= MAX_KNOWN_ENDING_BYTES && !has_mask);
                Latest::Parsed {
                    prefix,
                    path: Box::new(path),
                    line: number,
                    ending: ending.map(Box::from),
                }
            }
            Entry::Ipv6 => self.builder.skip_ipv6().map(|()| Latest::Skipped)?,
            Entry::OtherTable => {
                self.other_tables += 1;
                Latest::Skipped
            }
        };
        self.begin(latest)
    }

    /// Takes the line if it is a header, which may be repeated further down, or a title.
    fn take_heading(&mut self, number: u64, line: &str, words: &[&str]) -> bool {
        if line.starts_with(|c: char| c.is_ascii_digit()) && self.latest.is_some() {
            return false;
        }
        if let Some(header) = Header::parse(line) {
            self.header = Some(header);
            self.endings.clear();
            if let Some(Latest::Parsed { ending, .. }) = &mut self.latest {
                *ending = None;
            }
            return true;
        }
        let is_title = self.latest.is_none()
            && self.titles.len() < MAX_TITLE_LINES
            && !words.is_empty()
            && is_title(words);
        self.titles.extend(is_title.then_some(number));
        is_title
    }

    fn continue_route(&mut self, words: &[&str]) -> Result<(), String> {
        match self.latest.take().ok_or("`nexthop` needs a route above it")? {
            Latest::Skipped => self.latest = Some(Latest::Skipped),
            Latest::Parsed { prefix, mut path, line, .. } => {
                path.extend(words)?;
                self.latest = Some(Latest::Parsed { prefix, path, line, ending: None });
            }
            Latest::Recognised { prefix, target, metric, line } => {
                let path = Box::new(Path::from_target(self.builder.known_target(target), metric));
                self.latest = Some(Latest::Parsed { prefix, path, line, ending: None });
                self.continue_route(words)?;
            }
        }
        Ok(())
    }

    /// Starts the next entry, which completes the one before.
    fn begin(&mut self, next: Latest) -> Result<(), String> {
        match self.latest.replace(next) {
            None | Some(Latest::Skipped) => Ok(()),
            Some(Latest::Recognised { prefix, target, metric, .. }) => {
                self.builder.add(prefix, target, metric)
            }
            Some(Latest::Parsed { prefix, path, line, ending }) => {
                if path.has_unequal_weights() {
                    self.first_unequal_weights.get_or_insert(line);
                }
                let metric = path.metric;
                let target = self.builder.target(path.into_target(), Place::Line(line));
                match ending {
                    Some(ending) if ending.is_empty() => self.empty_ending = Some((target, metric)),
                    Some(ending) if self.endings.len() < MAX_KNOWN_ENDINGS => {
                        self.endings.insert(ending, (target, metric));
                    }
                    _ => {}
                }
                self.builder.add(prefix, target, metric)
            }
        }
    }

    fn finish(mut self, file: &std::path::Path) -> Result<RouteList, Error> {
        if let Some((line, _)) = self.open_row {
            return Err(Error::at_line(file, line, "the quote that opens here is not closed"));
        }
        if let (Some(&title), None, None) = (self.titles.first(), &self.latest, &self.header) {
            return Err(Error::at_line(file, title, "not a route; write `PREFIX via IP`"));
        }
        self.begin(Latest::Skipped).map_err(|cause| Error::in_file(file, cause))?;
        for line in self.titles {
            self.builder.note(format!("line {line} is taken for a title"));
        }
        if self.other_tables > 0 {
            self.builder
                .note(format!("routes outside the main table skipped: {}", self.other_tables));
        }
        if let Some(line) = self.first_unequal_weights {
            self.builder
                .note(format!("weights are ignored, as on line {line}; paths share evenly"));
        }
        Ok(self.builder.finish())
    }
}

fn is_mask(word: &str, prefix: Ipv4Net) -> bool {
    word.parse() == Ok(prefix.netmask()) || entry::is_mask_keyword(word)
}
