//! Unpacks and decodes a route file as a stream, within its limits.

use std::cell::Cell;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use bzip2::bufread::MultiBzDecoder;
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use super::mrt;
use crate::Error;
use crate::text::{encoding, too_large};

/// The most that a file may hold once unpacked. A collector's dump repeats a route for each peer.
const MAX_TEXT_BYTES: u64 = 2 << 30;
const MAX_MRT_BYTES: u64 = 32 << 30;
/// Real tables shrink to a tenth or so. Past the first few megabytes, a file that has shrunk far
/// more is a bomb, and is refused long before the size limit.
const MAX_COMPRESSION: u64 = 250;
const FREELY_UNPACKED_BYTES: u64 = 32 << 20;

const OTHER_ARCHIVES: [(&[u8], &str); 3] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; pipe it in with `xz -dc`, naming the file `-`"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it in with `zstd -dc`, naming the file `-`"),
];

type Stream<'a> = Box<dyn Read + 'a>;

/// MRT records, or text in an encoding that agrees with ASCII.
pub(super) struct Input<'a> {
    pub(super) is_mrt: bool,
    stream: Stream<'a>,
    /// How much has been taken from the file, and how much that became.
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl<'a> Input<'a> {
    pub(super) fn open(
        file: &Path,
        source: impl Read + 'a,
        size: u64,
        progress: &'a mut dyn FnMut(u64, u64),
    ) -> Result<Input<'a>, Error> {
        let failed = |error| Error::in_file(file, explain(error));
        let packed = Rc::new(Cell::new(0));
        let source = Counted { source, count: Rc::clone(&packed), size, progress };
        let (start, stream) = peek(Box::new(source)).map_err(failed)?;
        if let Some((_, what)) = OTHER_ARCHIVES.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(Error::in_file(file, format_args!("this is {what}")));
        }
        let (start, mut stream) = peek(unpack(&start, stream)).map_err(failed)?;
        let is_mrt = mrt::starts(&start);
        let (encoding, _) = encoding::detect(&start);
        if !is_mrt && [UTF_16LE, UTF_16BE].contains(&encoding) {
            stream =
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream));
        }
        let input = Input { is_mrt, stream, packed, unpacked: 0 };
        if size > input.max_bytes() {
            return Err(too_large(file, input.max_bytes()));
        }
        Ok(input)
    }

    fn max_bytes(&self) -> u64 {
        if self.is_mrt { MAX_MRT_BYTES } else { MAX_TEXT_BYTES }
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer).map_err(explain)?;
        self.unpacked += count as u64;
        if self.unpacked > self.max_bytes() {
            return Err(io::Error::other(too_large(Path::new(""), self.max_bytes()).cause()));
        }
        if self.unpacked > FREELY_UNPACKED_BYTES + MAX_COMPRESSION * self.packed.get() {
            return Err(io::Error::other(format!(
                "unpacks to more than the limit of {MAX_COMPRESSION} times its size; if it is a \
                 real table, unpack it first"
            )));
        }
        Ok(count)
    }
}

fn unpack<'a>(start: &[u8], stream: Stream<'a>) -> Stream<'a> {
    let buffered = |stream| BufReader::with_capacity(64 << 10, stream);
    match start {
        [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(buffered(stream))),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] if !mrt::starts(start) => {
            Box::new(MultiBzDecoder::new(buffered(stream)))
        }
        _ => stream,
    }
}

/// The first bytes of a stream, and the whole stream again.
fn peek(mut stream: Stream<'_>) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut start = Vec::new();
    stream.by_ref().take(1024).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// An error that does not come from the system comes from a decompressor.
fn explain(error: io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(_) => error,
        None => io::Error::other(format!("the compressed data is damaged or cut short ({error})")),
    }
}

struct Counted<'a, R> {
    source: R,
    count: Rc<Cell<u64>>,
    size: u64,
    progress: &'a mut dyn FnMut(u64, u64),
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.count.set(self.count.get() + count as u64);
        (self.progress)(self.count.get(), self.size);
        Ok(count)
    }
}
