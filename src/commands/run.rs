//! `hopline run`: the flags.

use std::path::PathBuf;

use hopline_controlplane::api::{Launch, Overrides, Source};

/// No machine that Linux's affinity masks describe has a CPU with a higher number.
const MAX_CPU: usize = 1023;

#[derive(clap::Args)]
#[command(
    after_help = "Flags take precedence over the file. SIGINT, SIGTERM or SIGHUP stops the router."
)]
pub(crate) struct Args {
    /// The ports [default: each veth that has an IPv4 address]
    #[arg(value_name = "IFACE")]
    interfaces: Vec<String>,
    /// A TOML configuration file
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Routing protocols: mospf, rip, both with a comma, or none [default: mospf]
    #[arg(long, value_name = "LIST", value_parser = protocols)]
    protocols: Option<List<Source>>,
    /// Start a worker on each of these CPUs, such as 1 or 2,4-7 [default: one, on the least used]
    #[arg(long, value_name = "LIST", value_parser = cpus)]
    cpus: Option<List<usize>>,
    /// Forward ordinary packets in the XDP program itself
    #[arg(long)]
    shortcut: bool,
}

/// Under its own name, clap would take a vector for a repeated flag.
type List<T> = Vec<T>;

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let Args { interfaces, config, protocols, cpus, shortcut } = args;
    if let Some(file) = interfaces.iter().find(|name| name.ends_with(".toml")) {
        anyhow::bail!("{file} is no interface; to read it, write `hopline run --config {file}`");
    }
    let mut launch = Launch {
        config_file: config,
        overrides: Overrides { interfaces, protocols, cpus, shortcut },
    };
    let config = launch.config()?;
    // A reload may be asked for from any folder.
    launch.config_file = launch.config_file.map(std::path::absolute).transpose()?;
    crate::supervisor::run(config, launch)
}

fn protocols(text: &str) -> Result<Vec<Source>, String> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(Vec::new());
    }
    let named = |name: &str| {
        let known = [Source::Mospf, Source::Rip]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name.trim()));
        known.ok_or("expected mospf, rip, mospf,rip or none".to_owned())
    };
    text.split(',').map(named).collect()
}

fn cpus(text: &str) -> Result<Vec<usize>, String> {
    let mut cpus = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last) = match (first.trim().parse(), last.trim().parse()) {
            (Ok(first), Ok(last)) if first <= last && last <= MAX_CPU => (first, last),
            _ => return Err(format!("expected CPUs from 0 to {MAX_CPU}, such as 1 or 2,4-7")),
        };
        for cpu in first..=last {
            if cpus.contains(&cpu) {
                return Err(format!("CPU {cpu} is named twice"));
            }
            cpus.push(cpu);
        }
    }
    Ok(cpus)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_and_nonsense_is_refused() {
        assert_eq!(cpus("2,4-6"), Ok(vec![2, 4, 5, 6]));
        assert!(["", "3-1", "1,1", "0-99999999999", "a"].iter().all(|text| cpus(text).is_err()));
        assert_eq!(protocols("RIP,mospf"), Ok(vec![Source::Rip, Source::Mospf]));
        assert_eq!(protocols("none"), Ok(vec![]));
        assert!(protocols("none,rip").is_err() && protocols("ospf").is_err());
    }
}
