//! The settings of the protocol cores.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Where a route comes from, most preferred first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Connected,
    Static,
    Kernel,
    Mospf,
    Rip,
}

impl Source {
    pub const ALL: [Source; 5] =
        [Source::Connected, Source::Static, Source::Kernel, Source::Mospf, Source::Rip];

    /// The name in files, flags and JSON.
    pub fn name(self) -> &'static str {
        match self {
            Source::Connected => "connected",
            Source::Static => "static",
            Source::Kernel => "kernel",
            Source::Mospf => "mospf",
            Source::Rip => "rip",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MospfConfig {
    /// The time between hellos toward neighbours that understand fast hellos.
    pub fast_hello: Option<Duration>,
    /// Write advertisements little-endian, for daemons that read them so.
    pub little_endian: bool,
    pub redistribute: Vec<Source>,
    pub max_paths: u8,
    pub max_neighbors: u32,
    /// The most routers that the database holds.
    pub max_routers: u32,
}

impl Default for MospfConfig {
    fn default() -> Self {
        MospfConfig {
            fast_hello: None,
            little_endian: false,
            redistribute: Vec::new(),
            max_paths: 1,
            max_neighbors: 1024,
            max_routers: 16_384,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RipConfig {
    pub update: Duration,
    pub timeout: Duration,
    pub garbage: Duration,
    pub hold_down: Option<Duration>,
    pub split_horizon: SplitHorizon,
    /// Advertise 0.0.0.0/0.
    pub default_route: bool,
    pub auth: Option<RipAuth>,
    pub redistribute: Vec<Source>,
    pub max_paths: u8,
    pub max_neighbors: u32,
    pub max_routes: u32,
}

impl Default for RipConfig {
    fn default() -> Self {
        RipConfig {
            update: Duration::from_secs(30),
            timeout: Duration::from_secs(180),
            garbage: Duration::from_secs(120),
            hold_down: None,
            split_horizon: SplitHorizon::PoisonedReverse,
            default_route: false,
            auth: None,
            redistribute: Vec::new(),
            max_paths: 1,
            max_neighbors: 1024,
            max_routes: 65_536,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SplitHorizon {
    Off,
    Simple,
    PoisonedReverse,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RipAuth {
    pub algorithm: AuthAlgorithm,
    pub key_id: u8,
    pub key: Secret,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum AuthAlgorithm {
    Password,
    Md5,
    HmacSha1,
    HmacSha256,
    HmacSha384,
    HmacSha512,
}

/// A key. It has no `Display`, and its `Debug` hides it, so it cannot reach a log by accident.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Secret(pub Vec<u8>);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}
