//! The configuration file.

mod settings;

pub use settings::{Config, Limits, LogFormat, LogLevel, PortConfig, StaticRoute, StaticTarget};
