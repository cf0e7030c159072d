//! A router's settings, checked and with every default filled in.

use std::net::{Ipv4Addr, SocketAddr};

use hopline_protocols::{MospfConfig, RipConfig};
use hopline_wire::RouterId;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Config {
    /// `None` takes the first port's address.
    pub router_id: Option<RouterId>,
    /// Empty takes each veth that has an IPv4 address.
    pub ports: Vec<PortConfig>,
    /// One worker on each; empty starts one worker on a CPU of hopline's choice.
    pub cpus: Vec<usize>,
    pub shortcut: bool,
    pub routes: Vec<StaticRoute>,
    pub run_mospf: bool,
    pub mospf: MospfConfig,
    pub run_rip: bool,
    pub rip: RipConfig,
    /// Follow the kernel's main table.
    pub kernel_import: bool,
    /// Give the kernel the routes that local programs need.
    pub kernel_export: bool,
    pub limits: Limits,
    /// Where to serve OpenMetrics.
    pub metrics: Option<SocketAddr>,
    pub log_format: LogFormat,
    pub log_level: LogLevel,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            router_id: None,
            ports: Vec::new(),
            cpus: Vec::new(),
            shortcut: false,
            routes: Vec::new(),
            run_mospf: true,
            mospf: MospfConfig::default(),
            run_rip: false,
            rip: RipConfig::default(),
            kernel_import: true,
            kernel_export: true,
            limits: Limits::default(),
            metrics: None,
            log_format: LogFormat::default(),
            log_level: LogLevel::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortConfig {
    pub name: String,
    pub cost: u16,
    pub passive: bool,
}

impl PortConfig {
    /// A port with default settings.
    pub fn named(name: &str) -> PortConfig {
        PortConfig { name: name.to_owned(), cost: 1, passive: false }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StaticRoute {
    pub prefix: Ipv4Net,
    pub target: StaticTarget,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum StaticTarget {
    /// Gateways on connected networks; more than one are equal-cost paths.
    Via(Vec<Ipv4Addr>),
    /// Hosts that are on the link of the named interface.
    Interface(String),
    Blackhole,
    Unreachable,
    Prohibit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    pub routes: u32,
    pub arp_entries: u32,
    /// Datagrams to the router itself that may be in reassembly at once.
    pub reassemblies: u32,
    pub icmp_errors_per_second: u32,
}

impl Limits {
    /// The most routes that any setting allows.
    pub const MAX_ROUTES: u32 = 16_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            routes: Limits::MAX_ROUTES,
            arp_entries: 8192,
            reassemblies: 64,
            icmp_errors_per_second: 1000,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
    Trace,
}
