//! Links: their state now, and its changes.

mod details;
mod ethtool;
mod message;
mod reader;
mod watcher;

use std::io;

pub use details::{LinkDetails, Offload, XdpSupport};
pub(crate) use watcher::LinkWatcher;

use crate::Link;

/// The links of the calling thread's namespace, in the order of their indexes.
pub fn links() -> io::Result<Vec<Link>> {
    Ok(reader::LinkReader::open()?.read()?.into_iter().map(|state| state.link).collect())
}
