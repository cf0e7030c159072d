//! Splits a stream into numbered lines, at LF, CRLF or CR.

use std::io::Read;
use std::path::Path;

use crate::Error;
use crate::text::encoding::NOT_TEXT;

pub(super) const MAX_LINE_BYTES: usize = 16 << 10;
const CHUNK_BYTES: u64 = 128 << 10;

/// Visits each line that is not empty. The first line's number is 1.
pub(super) fn for_each_line(
    file: &Path,
    mut input: impl Read,
    mut visit: impl FnMut(u64, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut buffer, mut number, mut after_return) = (Vec::new(), 1, false);
    loop {
        let read = input.by_ref().take(CHUNK_BYTES).read_to_end(&mut buffer);
        if read.map_err(|error| Error::in_file(file, error))? == 0 {
            return if buffer.is_empty() { Ok(()) } else { visit(number, &buffer) };
        }
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', &buffer) {
            let line = &buffer[start..end];
            check_length(file, number, line)?;
            if !line.is_empty() {
                visit(number, line)?;
            }
            let ends_a_pair = after_return && line.is_empty() && buffer[end] == b'\n';
            number += u64::from(!ends_a_pair);
            (start, after_return) = (end + 1, buffer[end] == b'\r');
        }
        buffer.drain(..start);
        check_length(file, number, &buffer)?;
    }
}

fn check_length(file: &Path, number: u64, line: &[u8]) -> Result<(), Error> {
    match line.len() {
        ..=MAX_LINE_BYTES => Ok(()),
        _ if line.contains(&0) => Err(Error::in_file(file, NOT_TEXT)),
        _ => Err(Error::at_line(file, number, "the line is longer than the limit of 16 KiB")),
    }
}
