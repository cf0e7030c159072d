//! `hopline lab`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use hopline_lab::topology::Protocol;
use hopline_lab::{Lab, Launch, Picture, Topology, interrupt};
use serde_json::json;

use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which lab; several can be up at once
    #[arg(long, global = true, env = "HOPLINE_LAB", default_value = "lab")]
    name: String,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Build a network, start its routers and wait until they have converged
    Up {
        /// `diamond`, a TOML file or a GraphML file
        topology: PathBuf,
        /// What the routers run, unless the topology says otherwise [default: mospf]
        #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
        protocols: Option<Vec<ProtocolChoice>>,
        /// Forward in XDP where possible, and set the hosts' offloads to suit
        #[arg(long)]
        shortcut: bool,
    },
    /// Run a command inside a node
    Exec {
        node: String,
        /// The program and its arguments [default: your shell]
        #[arg(trailing_var_arg = true)]
        command: Vec<OsString>,
    },
    /// Cut or restore the link between two nodes
    Link { a: String, b: String, state: LinkState },
    /// Stop a node's router; its links stay up
    Stop { node: String },
    /// Start a node's router again
    Start { node: String },
    /// List the nodes, with their addresses and whether their routers run
    Nodes {
        #[arg(long)]
        json: bool,
    },
    /// Write an SVG of the network, with a path and the links that are down
    Draw {
        /// Where the path starts [default: the first host, if there are two]
        #[arg(requires = "to")]
        from: Option<String>,
        /// Where the path ends
        to: Option<String>,
        /// Write to this file, not to standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Draw this topology, with no lab up
        #[arg(long, conflicts_with = "from")]
        topology: Option<PathBuf>,
    },
    /// End everything that runs in the lab, and remove it
    Down,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ProtocolChoice {
    Mospf,
    Rip,
    None,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LinkState {
    Up,
    Down,
}

pub(crate) fn run(Args { name, action }: Args) -> Result<()> {
    let open = |node: &str| {
        let lab = Lab::open(&name)?;
        let node = lab.network().topology().find(node)?;
        anyhow::Ok((lab, node))
    };
    match action {
        Action::Up { topology, protocols, shortcut } => {
            let mut launch = Launch::new(env::current_exe()?);
            launch.protocols = protocols.as_deref().map(chosen_protocols).transpose()?;
            launch.shortcut = shortcut;
            up(&name, &Topology::load(topology)?, launch)
        }
        Action::Exec { node, command } => open(&node).and_then(|(lab, n)| exec(&lab, n, &command)),
        Action::Link { a, b, state } => {
            let (lab, a) = open(&a)?;
            let network = lab.network();
            network.set_link(a, network.topology().find(&b)?, state == LinkState::Up)
        }
        Action::Stop { node } => open(&node).and_then(|(lab, node)| lab.stop(node)),
        Action::Start { node } => open(&node).and_then(|(lab, node)| lab.start(node)),
        Action::Nodes { json } => nodes(&Lab::open(&name)?, json),
        Action::Draw { from, to, output, topology } => {
            let svg = match topology {
                Some(file) => Picture::of(&Topology::load(file)?)?.to_string(),
                None => draw(&Lab::open(&name)?, from.zip(to))?,
            };
            match output {
                Some(file) => fs::write(&file, svg)
                    .with_context(|| format!("cannot write {}", file.display())),
                None => Ok(io::stdout().write_all(svg.as_bytes())?),
            }
        }
        Action::Down => down(&name),
    }
}

fn chosen_protocols(choices: &[ProtocolChoice]) -> Result<Vec<Protocol>> {
    if choices.len() > 1 && choices.contains(&ProtocolChoice::None) {
        bail!("--protocols: `none` cannot go with a protocol");
    }
    let known = [(ProtocolChoice::Mospf, Protocol::Mospf), (ProtocolChoice::Rip, Protocol::Rip)];
    Ok(known.into_iter().filter(|(choice, _)| choices.contains(choice)).map(|(_, p)| p).collect())
}

fn up(name: &str, topology: &Topology, launch: Launch) -> Result<()> {
    interrupt::catch()?;
    let started = Instant::now();
    let lab = Lab::up(name, topology, launch)?;
    let routers = topology.routers().count();
    writeln!(
        io::stdout(),
        "{} is up after {:.1} s: {}, {}, {}. Logs are in {}.",
        topology.name,
        started.elapsed().as_secs_f64(),
        counted(routers, "router"),
        counted(topology.nodes.len() - routers, "host"),
        counted(topology.links.len(), "link"),
        lab.folder().display(),
    )?;
    Ok(())
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn down(name: &str) -> Result<()> {
    // Whatever the signal, and even from a shell inside the lab, the work is finished.
    interrupt::catch()?;
    if !Lab::down(name)? {
        match Lab::names().join(", ").as_str() {
            "" => eprintln!("no lab is up"),
            others => eprintln!("no lab is called `{name}`; choose one with --name: {others}"),
        }
    }
    Ok(())
}

/// Becomes the command, so that its signals and its exit code are the caller's.
fn exec(lab: &Lab, node: usize, words: &[OsString]) -> Result<()> {
    let shell = env::var_os("SHELL").unwrap_or("sh".into());
    let (program, arguments) = words.split_first().unwrap_or((&shell, &[]));
    let mut command = lab.network().namespace(node).command(program);
    // Inside, `hopline` is this very binary, even if it was never installed.
    let mut path: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let own_folder = env::current_exe()?.parent().map(PathBuf::from);
    if let Some(folder) = own_folder.filter(|folder| !path.contains(folder)) {
        path.insert(0, folder);
    }
    let error = command.args(arguments).env("PATH", env::join_paths(path)?).exec();
    Err(error).with_context(|| format!("cannot run `{}`", program.display()))
}

fn nodes(lab: &Lab, json: bool) -> Result<()> {
    let nodes = lab.network().topology().nodes.iter().enumerate().map(|(index, node)| {
        let addresses: Vec<_> = node.interfaces.iter().map(|i| i.address.to_string()).collect();
        (node, if node.is_router() { "router" } else { "host" }, lab.is_running(index), addresses)
    });
    if json {
        let entries = nodes.map(|(node, role, running, addresses)| {
            let (name, label) = (&node.name, &node.label);
            json!({"name": name, "label": label, "role": role, "running": running, "addresses": addresses})
        });
        return Ok(output::json(&entries.collect::<Vec<_>>())?);
    }
    let rows = nodes.map(|(node, role, running, addresses)| {
        let note = if running || !node.is_router() { "" } else { " (stopped)" };
        let label = node.label.as_ref().map(|label| format!(" ({label})")).unwrap_or_default();
        [format!("{}{label}", node.name), format!("{role}{note}"), addresses.join(" ")]
    });
    Ok(output::table(["NODE", "ROLE", "ADDRESSES"], rows)?)
}

fn draw(lab: &Lab, ends: Option<(String, String)>) -> Result<String> {
    let topology = lab.network().topology();
    let is_wired_host = |&node: &usize| {
        !topology.nodes[node].is_router() && topology.nodes[node].address().is_some()
    };
    let hosts: Vec<_> = (0..topology.nodes.len()).filter(is_wired_host).collect();
    let between = match (ends, &hosts[..]) {
        (Some((from, to)), _) => Some((topology.find(&from)?, topology.find(&to)?)),
        (None, &[from, to]) => Some((from, to)),
        (None, _) => None,
    };
    Ok(Picture::of_lab(lab, between)?.to_string())
}
