//! Splits a line into cells or words.

use std::borrow::Cow;

const DELIMITERS: [char; 3] = [',', ';', '|'];

/// The line without the colours that `ip -c` and terminal logs put in.
pub(super) fn uncolored(line: &str) -> Cow<'_, str> {
    let Some((plain, rest)) = line.split_once("\x1b[") else { return line.into() };
    let after_code = |part: &str| {
        let text = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        text.strip_prefix('m').map_or_else(|| format!("\x1b[{part}"), str::to_owned)
    };
    rest.split("\x1b[").map(after_code).fold(plain.to_owned(), |line, part| line + &part).into()
}

/// Whether a quoted cell goes on in the next line.
pub(super) fn ends_inside_a_cell(line: &str) -> bool {
    let opens_a_cell = |(at, _)| line[..at].ends_with([',', ';', '\t']);
    line.matches('"').count() % 2 == 1 && line.match_indices('"').step_by(2).any(opens_a_cell)
}

/// The line without its comment, byte-order mark and surrounding space.
pub(super) fn content(line: &str) -> &str {
    // Tabs stay, because they may delimit empty cells.
    let line = line.trim_matches([' ', '\u{feff}', '\u{1a}', '\0']);
    let start = line.trim_start().trim_start_matches('"');
    if ["#", "//", "!"].iter().any(|mark| start.starts_with(mark)) {
        return "";
    }
    let mut is_quoted = false;
    let comment = line.find(|c| {
        is_quoted ^= c == '"';
        c == '#' && !is_quoted
    });
    &line[..comment.unwrap_or(line.len())]
}

/// What separates a line's cells; `None` for white space.
pub(super) fn delimiter(line: &str) -> Option<char> {
    line.chars().find(|c| DELIMITERS.contains(c))
}

/// Cells without their quotes and padding. Only a delimiter can set off an empty one.
pub(super) fn split(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|c: char| {
        is_quoted ^= c == '"';
        !is_quoted && delimiter.map_or(c.is_whitespace(), |delimiter| c == delimiter)
    });
    let cells = cells.filter(|cell| delimiter.is_some() || !cell.is_empty());
    cells.map(|cell| cell.trim().trim_matches(['"', '\'']).trim()).collect()
}

/// The words of all cells. An empty cell between others becomes `-`.
pub(super) fn words(line: &str) -> Vec<&str> {
    let cells = split(line, delimiter(line));
    let first = cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0);
    let end = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let filled = cells[first..end].iter().map(|&cell| if cell.is_empty() { "-" } else { cell });
    filled.flat_map(str::split_whitespace).collect()
}
