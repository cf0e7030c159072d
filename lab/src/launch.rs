//! How `hopline run` is started on a node.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow};
use hopline_formats::text::Text;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::Network;
use crate::topology::{Node, Protocol, Topology};

/// What the routers of a network run, unless a node says otherwise.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Launch {
    /// The `hopline` binary.
    pub program: PathBuf,
    /// `None` leaves it to the router: its configuration file's choice, or mOSPF.
    pub protocols: Option<Vec<Protocol>>,
    pub shortcut: bool,
}

impl Launch {
    pub fn new(program: impl Into<PathBuf>) -> Launch {
        Launch { program: program.into(), protocols: None, shortcut: false }
    }

    /// Builds a network for these routers, prepared for the shortcut if any of them uses it.
    pub fn build(&self, topology: &Topology) -> Result<Network> {
        let network = Network::build(topology)?;
        if topology.routers().any(|router| self.shortcut_of(&topology.nodes[router])) {
            network.prepare_for_shortcut()?;
        }
        Ok(network)
    }

    /// The command that runs a node's router. Its log and its configuration go in `folder`.
    pub fn command(&self, network: &Network, index: usize, folder: &Path) -> Result<Command> {
        let node = &network.topology().nodes[index];
        let mut command = network.namespace(index).command(&self.program);
        command.arg("run");
        if let Some(protocols) = self.protocols_of(node) {
            let names: Vec<_> = protocols.iter().map(|protocol| protocol.name()).collect();
            let list = if names.is_empty() { "none".into() } else { names.join(",") };
            command.args(["--protocols", &list]);
        }
        if self.shortcut_of(node) {
            command.arg("--shortcut");
        }
        if let Some(text) = config_with_costs(network.topology(), node)? {
            let path = file_of(network.topology(), index, folder, "toml");
            fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
            command.arg("--config").arg(path);
        }
        let path = Launch::log_path(network.topology(), index, folder);
        let log = (File::options().create(true).append(true).open(&path))
            .with_context(|| format!("cannot write {}", path.display()))?;
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        Ok(command)
    }

    /// Where [`Launch::command`] sends a node's log.
    pub fn log_path(topology: &Topology, node: usize, folder: &Path) -> PathBuf {
        file_of(topology, node, folder, "log")
    }

    /// The error for a router that ended, with the last lines of its log.
    pub fn failure(topology: &Topology, node: usize, folder: &Path) -> anyhow::Error {
        let log = fs::read_to_string(Launch::log_path(topology, node, folder)).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        let last = lines[lines.len().saturating_sub(5)..].join("\n  ");
        anyhow!("the router of {} ended; its log says:\n  {last}", topology.nodes[node].name)
    }

    pub(crate) fn protocols_of<'a>(&'a self, node: &'a Node) -> Option<&'a [Protocol]> {
        node.protocols.as_deref().or(self.protocols.as_deref())
    }

    fn shortcut_of(&self, node: &Node) -> bool {
        node.shortcut.unwrap_or(self.shortcut)
    }
}

pub(crate) fn file_of(topology: &Topology, node: usize, folder: &Path, ending: &str) -> PathBuf {
    folder.join(format!("{}.{ending}", topology.file_name(node)))
}

/// The node's own configuration, with its links' costs added. A configuration that lists ports
/// keeps its list, and a cost that it gives.
fn config_with_costs(topology: &Topology, node: &Node) -> Result<Option<String>> {
    let costs = || node.interfaces.iter().map(|i| (i.name.as_str(), topology.links[i.link].cost));
    if costs().all(|(_, cost)| cost == 1) {
        return Ok(node.config.clone());
    }
    let name = format!("the configuration of {}", node.name);
    let text = node.config.as_deref().unwrap_or_default();
    let mut config: Table = Text::decode(name.as_ref(), text.as_bytes())?.toml()?;
    let every_port = || {
        let port = |(name, _): (&str, u16)| Table::from_iter([("name".into(), name.into())]);
        costs().map(port).collect::<Vec<_>>().into()
    };
    let ports = entry(&mut config, "port", every_port).as_array_mut().into_iter().flatten();
    for port in ports.filter_map(Value::as_table_mut) {
        let name = entry(port, "name", || "".into()).clone();
        if let Some((_, cost)) = costs().find(|(interface, _)| name.as_str() == Some(interface)) {
            entry(port, "cost", || i64::from(cost).into());
        }
    }
    Ok(Some(config.to_string()))
}

/// The value of a key in any letter case, made if it is missing.
fn entry<'a>(table: &'a mut Table, key: &str, make: impl FnOnce() -> Value) -> &'a mut Value {
    let spelled = table.keys().find(|typed| typed.eq_ignore_ascii_case(key)).cloned();
    table.entry(spelled.unwrap_or_else(|| key.to_owned())).or_insert_with(make)
}
