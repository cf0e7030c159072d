//! hopline's own topology files.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use hopline_formats::Error;
use hopline_formats::text::{Spanned, Text};
use ipnet::Ipv4Net;
use serde::Deserialize;

use super::draft::{Draft, DraftLink};
use super::{Protocol, Role};

const VERSION: i64 = 1;
const MAX_CONFIG_BYTES: u64 = 1 << 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    /// Checked before the other keys.
    version: u32,
    routers: Vec<Spanned<String>>,
    hosts: Vec<Spanned<String>>,
    router: BTreeMap<String, Spanned<RouterEntry>>,
    link: Vec<LinkEntry>,
}

#[derive(Deserialize)]
struct RouterEntry {
    protocols: Option<Vec<Protocol>>,
    shortcut: Option<bool>,
    /// A file's name, or the settings themselves.
    config: Option<Spanned<toml::Value>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct LinkEntry {
    nodes: Spanned<Vec<Spanned<String>>>,
    network: Option<Spanned<String>>,
    #[serde(default)]
    addresses: Vec<Spanned<String>>,
    cost: Option<Spanned<u16>>,
    latency_ms: Option<Spanned<f64>>,
    bandwidth_mbit: Option<Spanned<f64>>,
    mtu: Option<Spanned<u32>>,
    #[serde(default)]
    bridged: bool,
}

/// `folder` is where the names of configuration files start from.
pub(super) fn read(text: &Text, folder: &Path) -> Result<Draft, Error> {
    check_version(text)?;
    let file: File = text.toml()?;
    let mut draft = Draft::default();
    for (names, role) in [(&file.routers, Role::Router), (&file.hosts, Role::Host)] {
        for name in names {
            draft.add_node(name.get_ref(), role).map_err(|cause| at(text, name, cause))?;
        }
    }
    for (name, entry) in &file.router {
        let index = draft.find(name).map_err(|cause| at(text, entry, cause))?;
        let node = &mut draft.nodes[index];
        if !node.is_router() {
            return Err(at(text, entry, format!("`{name}` is a host, not a router")));
        }
        let RouterEntry { protocols, shortcut, config } = entry.get_ref();
        node.protocols = protocols.clone();
        node.shortcut = *shortcut;
        node.config = config.as_ref().map(|value| config_text(text, value, folder)).transpose()?;
    }
    for entry in &file.link {
        let link = read_link(text, entry, &draft)?;
        draft.add_link(link).map_err(|cause| at(text, &entry.nodes, cause))?;
    }
    Ok(draft)
}

/// Comes before the keys are checked, as a later version may have others.
fn check_version(text: &Text) -> Result<(), Error> {
    let keys: BTreeMap<String, Spanned<toml::Value>> = text.toml()?;
    match keys.iter().find(|(key, _)| key.eq_ignore_ascii_case("version")) {
        Some((_, version)) if version.get_ref().as_integer().is_some_and(|v| v != VERSION) => {
            Err(at(text, version, format!("this hopline reads topologies of version {VERSION}")))
        }
        _ => Ok(()),
    }
}

fn config_text(text: &Text, value: &Spanned<toml::Value>, folder: &Path) -> Result<String, Error> {
    match value.get_ref() {
        toml::Value::String(file) => {
            Ok(Text::read(&folder.join(file), MAX_CONFIG_BYTES)?.as_str().to_owned())
        }
        toml::Value::Table(settings) => Ok(settings.to_string()),
        _ => Err(at(text, value, "`config` is a file's name or a table of settings")),
    }
}

fn read_link(text: &Text, entry: &LinkEntry, draft: &Draft) -> Result<DraftLink, Error> {
    let nodes: Vec<_> = (entry.nodes.get_ref().iter())
        .map(|name| draft.find(name.get_ref()).map_err(|cause| at(text, name, cause)))
        .collect::<Result<_, _>>()?;
    let defaults = DraftLink::between(nodes);
    let latency = within(text, "latency-ms", &entry.latency_ms, 0.0..=60_000.0)?;
    let bandwidth = within(text, "bandwidth-mbit", &entry.bandwidth_mbit, 0.01..=100_000.0)?;
    Ok(DraftLink {
        network: entry.network.as_ref().map(|value| prefix(text, value)).transpose()?,
        addresses: entry.addresses.iter().map(|a| prefix(text, a)).collect::<Result<_, _>>()?,
        cost: within(text, "cost", &entry.cost, 1..=u16::MAX)?.unwrap_or(defaults.cost),
        latency: latency.map(|ms| Duration::from_secs_f64(ms / 1e3)),
        bandwidth: bandwidth.map(|mbit| (mbit * 1e6) as u64),
        mtu: within(text, "mtu", &entry.mtu, 68..=9000)?.unwrap_or(defaults.mtu),
        bridged: entry.bridged,
        ..defaults
    })
}

fn prefix(text: &Text, value: &Spanned<String>) -> Result<Ipv4Net, Error> {
    let typed = value.get_ref().trim();
    let parsed = typed.parse().ok().or_else(|| {
        let (address, mask) = typed.split_once('/')?;
        Ipv4Net::with_netmask(address.parse().ok()?, mask.parse().ok()?).ok()
    });
    parsed.ok_or_else(|| {
        at(text, value, format!("`{typed:.64}` is not an address and a length, like 10.0.1.1/24"))
    })
}

fn within<T: Copy + PartialOrd + std::fmt::Display>(
    text: &Text,
    key: &str,
    value: &Option<Spanned<T>>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, Error> {
    match value {
        Some(value) if !range.contains(value.get_ref()) => {
            Err(at(text, value, format!("`{key}` is from {} to {}", range.start(), range.end())))
        }
        _ => Ok(value.as_ref().map(|value| *value.get_ref())),
    }
}

fn at<T>(text: &Text, value: &Spanned<T>, cause: impl std::fmt::Display) -> Error {
    text.error_at(value.span().start, cause)
}
