//! The file's top level, and its small tables.

use std::collections::BTreeMap;

use hopline_wire::RouterId;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::protocols::{self, AuthTable, MospfTable, RipTable};
use super::route::{self, RouteTable};
use super::values::{Address, InterfaceName, List, Listen, Within};
use super::{Config, Limits, LogFormat, LogLevel, MAX_PATHS, PortConfig};
use crate::Error;
use crate::text::{Home, Spanned, Text, same_word};

const VERSION: &str = "1";
const MAX_PORTS: usize = 256;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct File {
    #[serde(rename = "version")]
    _version: Option<IgnoredAny>,
    router_id: Option<Spanned<Address>>,
    protocols: Option<Spanned<List<String>>>,
    cpus: Option<Spanned<List<Within<usize, 0, 1023>>>>,
    shortcut: bool,
    max_paths: Option<Within<u8, 1, { MAX_PATHS as u32 }>>,
    port: Vec<PortTable>,
    route: Vec<RouteTable>,
    mospf: MospfTable,
    rip: RipTable,
    kernel: KernelTable,
    limits: LimitsTable,
    metrics: MetricsTable,
    log: LogTable,
}

#[derive(Deserialize)]
struct PortTable {
    name: Spanned<InterfaceName>,
    cost: Option<Within<u16, 1, 65_535>>,
    #[serde(default)]
    passive: bool,
}

#[derive(Default, Deserialize)]
struct KernelTable {
    import: Option<bool>,
    export: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct LimitsTable {
    routes: Option<Within<u32, 1, { Limits::MAX_ROUTES }>>,
    arp_entries: Option<Within<u32, 1, 32_768>>,
    reassemblies: Option<Within<u32, 0, 4096>>,
    icmp_errors_per_second: Option<Within<u32, 0, 1_000_000>>,
}

#[derive(Default, Deserialize)]
struct MetricsTable {
    listen: Option<Listen>,
}

#[derive(Default, Deserialize)]
struct LogTable {
    #[serde(default, with = "LogFormatName")]
    format: LogFormat,
    #[serde(default, with = "LogLevelName")]
    level: LogLevel,
}

#[derive(Deserialize)]
#[serde(remote = "LogFormat", rename_all = "lowercase")]
enum LogFormatName {
    Text,
    Json,
}

#[derive(Deserialize)]
#[serde(remote = "LogLevel", rename_all = "lowercase")]
enum LogLevelName {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

pub(super) fn read(text: &Text) -> Result<Config, Error> {
    check_version(text)?;
    let file: File = text.toml_with_homes(&homes())?;
    let default = Config::default();
    let max_paths = file.max_paths.map_or(default.mospf.max_paths, |paths| paths.0);
    let (run_mospf, run_rip) = match &file.protocols {
        Some(names) => protocols::chosen(text, names)?,
        None => (default.run_mospf, default.run_rip),
    };
    Ok(Config {
        router_id: file.router_id.map(|id| router_id(text, &id)).transpose()?,
        ports: ports(text, file.port)?,
        cpus: file.cpus.map(|list| cpus(text, &list)).transpose()?.unwrap_or_default(),
        shortcut: file.shortcut,
        routes: route::resolve(text, file.route)?,
        run_mospf,
        mospf: file.mospf.resolve(text, max_paths)?,
        run_rip,
        rip: file.rip.resolve(text, max_paths)?,
        kernel_import: file.kernel.import.unwrap_or(default.kernel_import),
        kernel_export: file.kernel.export.unwrap_or(default.kernel_export),
        limits: file.limits.resolve(),
        metrics: file.metrics.listen.map(|listen| listen.0),
        log_format: file.log.format,
        log_level: file.log.level,
    })
}

/// This comes first, because a newer file's keys would be reported as mistyped.
fn check_version(text: &Text) -> Result<(), Error> {
    let keys: BTreeMap<String, Spanned<toml::Value>> = text.toml()?;
    match keys.iter().find(|(key, _)| same_word(key, "version")) {
        Some((_, version)) if version.get_ref().to_string().trim_matches('"') != VERSION => {
            let cause = format!("this hopline reads only `version = {VERSION}`");
            Err(text.error_at(version.span().start, cause))
        }
        _ => Ok(()),
    }
}

/// Where each key belongs, for the error about one in the wrong place.
fn homes() -> [Home; 10] {
    [
        Home::of::<File>("at the top of the file, above the first [table]"),
        Home::of::<PortTable>("under [[port]]"),
        Home::of::<RouteTable>("under [[route]]"),
        Home::of::<MospfTable>("under [mospf]"),
        Home::of::<RipTable>("under [rip]"),
        Home::of::<AuthTable>("under [rip.auth]"),
        Home::of::<KernelTable>("under [kernel]"),
        Home::of::<LimitsTable>("under [limits]"),
        Home::of::<MetricsTable>("under [metrics]"),
        Home::of::<LogTable>("under [log]"),
    ]
}

fn router_id(text: &Text, id: &Spanned<Address>) -> Result<RouterId, Error> {
    if id.get_ref().0.is_unspecified() {
        let cause = "0.0.0.0 cannot be a router id; leave the key out to take a port's address";
        return Err(text.error_at(id.span().start, cause));
    }
    Ok(RouterId(id.get_ref().0))
}

fn cpus(text: &Text, list: &Spanned<List<Within<usize, 0, 1023>>>) -> Result<Vec<usize>, Error> {
    let mut cpus = Vec::new();
    for &Within(cpu) in &list.get_ref().0 {
        if cpus.contains(&cpu) {
            return Err(text.error_at(list.span().start, format_args!("CPU {cpu} is there twice")));
        }
        cpus.push(cpu);
    }
    Ok(cpus)
}

fn ports(text: &Text, tables: Vec<PortTable>) -> Result<Vec<PortConfig>, Error> {
    let mut ports: Vec<PortConfig> = Vec::new();
    for PortTable { name, cost, passive } in tables {
        let fail = |cause: String| Err(text.error_at(name.span().start, cause));
        let default = PortConfig::named(&name.get_ref().0);
        if ports.iter().any(|port| port.name == default.name) {
            return fail(format!("the port `{}` is there twice", default.name));
        }
        if ports.len() == MAX_PORTS {
            return fail(format!("more than the limit of {MAX_PORTS} ports"));
        }
        ports.push(PortConfig {
            cost: cost.map_or(default.cost, |cost| cost.0),
            passive,
            ..default
        });
    }
    Ok(ports)
}

impl LimitsTable {
    fn resolve(self) -> Limits {
        let default = Limits::default();
        Limits {
            routes: self.routes.map_or(default.routes, |limit| limit.0),
            arp_entries: self.arp_entries.map_or(default.arp_entries, |limit| limit.0),
            reassemblies: self.reassemblies.map_or(default.reassemblies, |limit| limit.0),
            icmp_errors_per_second: (self.icmp_errors_per_second)
                .map_or(default.icmp_errors_per_second, |limit| limit.0),
        }
    }
}
