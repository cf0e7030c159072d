//! The configuration file.

mod file;
mod protocols;
mod route;
mod settings;
mod values;

use std::path::Path;

pub use settings::{Config, Limits, LogFormat, LogLevel, PortConfig, StaticRoute, StaticTarget};
pub(crate) use values::is_interface_name;

use crate::Error;
use crate::text::Text;

const MAX_BYTES: u64 = 4 << 20;

/// The most equal-cost paths of one route.
pub(crate) const MAX_PATHS: u8 = 16;

/// Reads and checks a file. Nothing is looked up on this machine, so the interfaces and CPUs that
/// it names need not exist.
pub fn load(file: &Path) -> Result<Config, Error> {
    file::read(&Text::read(file, MAX_BYTES)?)
}

/// Reads a configuration that is in memory. `file` names it in errors.
pub fn parse(file: &Path, bytes: &[u8]) -> Result<Config, Error> {
    file::read(&Text::decode(file, bytes)?)
}
