//! Lists of routes: text in the shapes that people and tools write, and MRT dumps.
//!
//! The content alone tells the format and the compression; the file's name is never looked at.

mod input;
mod list;
mod mrt;
mod prefix;
mod text;
mod updates;

use std::io::Read;
use std::path::Path;

pub use list::RouteList;
pub use prefix::{InvalidPrefix, parse_prefix};
pub(crate) use prefix::{is_gateway, parse_address};
pub use text::parse_route;
pub use updates::{Update, read_updates};

use crate::Error;
use input::Input;

/// Reads a whole list; `-` is standard input.
///
/// `progress` gets the bytes read so far and the size of the file, which is 0 for a pipe.
pub fn read(file: &Path, mut progress: impl FnMut(u64, u64)) -> Result<RouteList, Error> {
    let (source, size) = crate::text::open(file)?;
    read_from(file, source, size, &mut progress)
}

/// Reads a list that is in memory. `file` names it in errors.
pub fn parse(file: &Path, bytes: &[u8]) -> Result<RouteList, Error> {
    read_from(file, bytes, bytes.len() as u64, &mut |_, _| {})
}

fn read_from(
    file: &Path,
    source: impl Read,
    size: u64,
    progress: &mut dyn FnMut(u64, u64),
) -> Result<RouteList, Error> {
    let input = Input::open(file, source, size, progress)?;
    if input.is_mrt { mrt::read_table(file, input) } else { text::read(file, input) }
}
