//! Finds a text's encoding from its first bytes.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// What DOS tools and interrupted writes leave at the end of a file.
pub(crate) const END_OF_FILE_MARKS: [char; 2] = ['\u{1a}', '\0'];

pub(crate) const NOT_TEXT: &str = "not a text file in UTF-8 or UTF-16; save it as plain text";

/// The encoding that a byte-order mark, a pattern of zero bytes or an XML declaration shows, and
/// the length of the mark.
pub(crate) fn detect(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or_else(|| {
        let start = &start[..start.len().min(1024)];
        (unmarked_utf16(start).or_else(|| declared(start)).unwrap_or(UTF_8), 0)
    })
}

pub(super) fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let (mut encoding, mark) = detect(bytes);
    // Editors save as UTF-8 without updating the declaration; legacy text is never valid UTF-8
    // by chance.
    if encoding.is_ascii_compatible() && str::from_utf8(bytes).is_ok() {
        encoding = UTF_8;
    }
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if text.trim_end_matches(END_OF_FILE_MARKS).contains('\0') {
        return Err(NOT_TEXT);
    }
    Ok(text.replace('\u{feff}', ""))
}

/// In UTF-16, each ASCII character has a zero byte, always on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let units = start.len() / 2;
    let mostly = |side: usize| {
        let ascii = start.chunks_exact(2).filter(|unit| unit[side] == 0 && unit[1 - side] != 0);
        ascii.count() * 2 > units
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| mostly(side)).map(|found| found.1)
}

fn declared(start: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(start);
    let (declaration, _) = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}
