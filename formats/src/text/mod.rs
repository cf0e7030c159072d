//! Text files as people save them: any common encoding and line ending, within a size limit.

pub(crate) mod encoding;
mod suggest;
mod toml;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub(crate) use self::toml::Home;
pub use ::toml::Spanned;
pub use suggest::closest;
pub(crate) use suggest::{same_word, unknown};

use crate::Error;

/// A file's content as UTF-8 with `\n` line ends, and its name for errors.
///
/// A byte that belongs to no declared encoding becomes U+FFFD, which is harmless in a comment.
pub struct Text {
    file: PathBuf,
    content: String,
}

impl Text {
    /// Reads a file of at most `max_bytes`; `-` is standard input.
    pub fn read(file: &Path, max_bytes: u64) -> Result<Text, Error> {
        let (input, size) = open(file)?;
        if size > max_bytes {
            return Err(too_large(file, max_bytes));
        }
        let mut bytes = Vec::new();
        let read = input.take(max_bytes + 1).read_to_end(&mut bytes);
        if read.map_err(|error| Error::in_file(file, error))? as u64 > max_bytes {
            return Err(too_large(file, max_bytes));
        }
        Text::decode(file, &bytes)
    }

    /// Decodes bytes that are already in memory.
    pub fn decode(file: &Path, bytes: &[u8]) -> Result<Text, Error> {
        let mut content = encoding::decode(bytes).map_err(|cause| Error::in_file(file, cause))?;
        if content.contains('\r') {
            content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        content.truncate(content.trim_end_matches(encoding::END_OF_FILE_MARKS).len());
        Ok(Text { file: file.to_owned(), content })
    }

    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// An error on the line that holds a byte offset, such as the start of a [`Spanned`].
    pub fn error_at(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        let line_ends = self.content.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Error::at_line(&self.file, line_ends as u64 + 1, cause)
    }
}

/// Opens a file, or standard input for `-`. The size is 0 where it is not known.
pub(crate) fn open(file: &Path) -> Result<(Box<dyn Read>, u64), Error> {
    if file == Path::new("-") {
        return Ok((Box::new(io::stdin()), 0));
    }
    let failed = |error| Error::in_file(file, format_args!("cannot read it: {error}"));
    let opened = File::open(file).map_err(failed)?;
    let metadata = opened.metadata().map_err(failed)?;
    if metadata.is_dir() {
        return Err(Error::in_file(file, "this is a folder; name a file"));
    }
    Ok((Box::new(opened), metadata.len()))
}

pub(crate) fn too_large(file: &Path, max_bytes: u64) -> Error {
    let limit = match max_bytes.trailing_zeros() {
        30.. => format!("{} GiB", max_bytes >> 30),
        20.. => format!("{} MiB", max_bytes >> 20),
        _ => format!("{max_bytes} bytes"),
    };
    Error::in_file(file, format_args!("larger than the limit of {limit} for this kind of file"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> String {
        Text::decode(Path::new("f"), bytes).unwrap().content
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        for marked in ["a = 1 # é\r\nb = 2\r\n", "\u{feff}a = 1 # é\rb = 2\n\u{1a}"] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(decoded(bytes), "a = 1 # é\nb = 2\n");
            }
        }
    }

    #[test]
    fn a_legacy_byte_is_marked_unless_the_file_declares_its_encoding() {
        assert_eq!(decoded(b"# Z\xfcrich\n"), "# Z\u{fffd}rich\n");
        let xml = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>Z\xfcrich</a>";
        assert!(decoded(xml).contains("Zürich"));
    }

    #[test]
    fn binary_files_are_named_as_such() {
        let error = Text::decode(Path::new("f"), b"\x7fELF\x02\x01\x01\0\0\0\0a").err().unwrap();
        assert!(error.cause().contains("not a text file"), "{error}");
    }

    #[test]
    fn an_endless_file_is_refused_at_the_limit() {
        let error = Text::read(Path::new("/dev/zero"), 1 << 20).err().unwrap();
        assert!(error.cause().contains("limit of 1 MiB"), "{error}");
    }
}
