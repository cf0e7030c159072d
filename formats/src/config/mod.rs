//! The configuration file.

mod settings;

pub use settings::{Config, Limits, LogFormat, LogLevel, PortConfig, StaticRoute, StaticTarget};

/// Whether Linux would accept this as the name of an interface.
pub(crate) fn is_interface_name(name: &str) -> bool {
    let is_forbidden = |c: char| c.is_whitespace() || c.is_control() || "/:\u{fffd}".contains(c);
    (1..16).contains(&name.len()) && !matches!(name, "." | "..") && !name.contains(is_forbidden)
}
