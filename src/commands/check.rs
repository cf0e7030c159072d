//! `hopline check`: reads a configuration file and says what it sets up.

use std::io::{self, Write};
use std::path::PathBuf;

use hopline_formats::config::{self, Config};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The configuration file, or - for standard input
    file: PathBuf,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let config = config::load(&args.file)?;
    let mut out = io::stdout().lock();
    writeln!(out, "{} is valid", args.file.display())?;
    for (name, value) in summary(&config) {
        writeln!(out, "  {name:15}{value}")?;
    }
    Ok(())
}

fn summary(config: &Config) -> [(&'static str, String); 6] {
    let ports = config.ports.iter().map(|port| port.name.clone());
    let protocols = [(config.run_mospf, "mospf"), (config.run_rip, "rip")];
    let protocols = protocols.into_iter().filter(|(runs, _)| *runs).map(|(_, name)| name.into());
    let cpus = config.cpus.iter().map(|cpu| format!("CPU {cpu}"));
    [
        ("ports", list_or(ports, "each veth that has an IPv4 address")),
        ("protocols", list_or(protocols, "none")),
        ("static routes", config.routes.len().to_string()),
        ("workers", list_or(cpus, "one")),
        ("shortcut", if config.shortcut { "on" } else { "off" }.to_owned()),
        ("metrics", config.metrics.map_or("off".to_owned(), |address| address.to_string())),
    ]
}

fn list_or(items: impl Iterator<Item = String>, when_empty: &str) -> String {
    items.reduce(|list, item| format!("{list}, {item}")).unwrap_or_else(|| when_empty.to_owned())
}
