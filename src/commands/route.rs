//! `hopline route`: static routes, and the route that an address takes.

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::error::ErrorKind;
use hopline_controlplane::api::{RouteQuery, Source, StaticTarget};
use hopline_controlplane::{Client, ClientError};
use hopline_formats::routes::{self, parse_prefix};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ipnet::Ipv4Net;

use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add or replace a static route, and return when it is forwarding
    #[command(override_usage = "hopline route add PREFIX via IP [via IP]...\n       \
                                hopline route add PREFIX dev IFACE\n       \
                                hopline route add PREFIX blackhole|unreachable|prohibit")]
    Add {
        /// A prefix (10.0.9.0/24, a single address, or `default`) and where its packets go; several
        /// gateways are equal-cost paths
        #[arg(required = true, value_name = "ROUTE")]
        words: Vec<String>,
    },
    /// Delete a static route
    #[command(alias = "delete")]
    Del {
        /// The route's prefix, such as 10.0.9.0/24
        #[arg(value_parser = parse_prefix)]
        prefix: Ipv4Net,
    },
    /// Delete every route that was added or loaded; those of the configuration file stay
    Flush,
    /// Show the route that a packet to an address takes
    Get {
        #[arg(value_name = "IP")]
        address: Ipv4Addr,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Add all the routes of a file, or none if a line is bad
    Load {
        /// Text or an MRT dump; plain, gzip or bzip2; `-` is standard input
        file: PathBuf,
        /// The gateway of bare prefixes, and of all the routes of an MRT dump
        #[arg(long, value_name = "IP")]
        via: Option<Ipv4Addr>,
    },
}

pub(crate) fn run(args: Args) -> Result<()> {
    match args.action {
        Action::Add { words } => add(&words),
        Action::Del { prefix } => delete(prefix),
        Action::Flush => Ok(Client::connect()?.flush_routes()?),
        Action::Get { address, json } => {
            let route = Client::connect()?
                .lookup(address)?
                .with_context(|| format!("no route to {address}"))?;
            if json {
                return Ok(output::json(&route)?);
            }
            let (way, protocol) = (route.way(), route.protocol.name());
            Ok(writeln!(
                io::stdout(),
                "{address} {way} ({}, {protocol}, metric {})",
                route.prefix,
                route.metric
            )?)
        }
        Action::Load { file, via } => load(&file, via),
    }
}

fn add(words: &[String]) -> Result<()> {
    let words: Vec<_> = words.iter().flat_map(|word| word.split_whitespace()).collect();
    let (prefix, target) = routes::parse_route(&words)
        .unwrap_or_else(|cause| clap::Error::raw(ErrorKind::InvalidValue, cause + "\n").exit());
    let mut client = Client::connect()?;
    client.add_route(prefix, target)?;
    if source_in_use(&mut client, prefix)? != Some(Source::Static) {
        eprintln!(
            "{prefix} is added but not in use: its port is down, or the network is connected"
        );
    }
    Ok(())
}

fn source_in_use(client: &mut Client, prefix: Ipv4Net) -> Result<Option<Source>> {
    let query = RouteQuery { within: Some(prefix), protocol: None };
    let first = client.routes(query).next().transpose()?;
    Ok(first.filter(|route| route.prefix == prefix).map(|route| route.protocol))
}

fn delete(prefix: Ipv4Net) -> Result<()> {
    let mut client = Client::connect()?;
    if client.delete_route(prefix)? {
        return Ok(());
    }
    match source_in_use(&mut client, prefix)? {
        Some(source) => {
            bail!("{prefix} is a {} route; only static routes can be deleted here", source.name())
        }
        None => {
            bail!("there is no static route for {prefix}; `hopline show routes static` lists them")
        }
    }
}

fn load(file: &Path, via: Option<Ipv4Addr>) -> Result<()> {
    // Fail before a long read if there is no router.
    drop(Client::connect()?);
    let began = Instant::now();
    let bar =
        ProgressBar::no_length().with_finish(ProgressFinish::AndClear).with_message("reading");
    bar.set_style(ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%")?);
    let mut list = routes::read(file, |done, total| {
        bar.set_length(total.max(done));
        bar.set_position(done);
    })?;

    // A dump's next hops are those of the collector's peers, which are seldom this router's.
    if via.is_some() && list.is_dump() {
        list.targets.fill(None);
    }
    let target = |(index, target): (u32, &Option<StaticTarget>)| {
        let missing =
            || list.error_at_target(index, "this prefix has no gateway; give one with --via IP");
        target.clone().or(via.map(|via| StaticTarget::Via(vec![via]))).ok_or_else(missing)
    };
    let targets = (0..).zip(&list.targets).map(target).collect::<Result<Vec<_>, _>>()?;
    let changes: Vec<_> = std::mem::take(&mut list.routes)
        .into_iter()
        .map(|(prefix, index)| (prefix, Some(index)))
        .collect();

    bar.set_message("installing");
    bar.set_length(changes.len() as u64);
    bar.set_position(0);
    match Client::connect()?.change_routes(&targets, &changes, true, |done| bar.set_position(done))
    {
        Err(ClientError::Refused { reason, target: Some(index) })
            if list.targets[index as usize].is_some() =>
        {
            let cure = if list.is_dump() { "; --via IP replaces a dump's gateways" } else { "" };
            bail!(list.error_at_target(index, reason + cure))
        }
        result => result?,
    };
    drop(bar);

    list.notes.iter().for_each(|note| eprintln!("{note}"));
    let skipped = if list.skipped_ipv6 > 0 {
        format!("; skipped {} IPv6 entries", list.skipped_ipv6)
    } else {
        String::new()
    };
    let plural = if changes.len() == 1 { "" } else { "s" };
    Ok(writeln!(
        io::stdout(),
        "loaded {} route{plural} in {:.2} s{skipped}",
        changes.len(),
        began.elapsed().as_secs_f64()
    )?)
}
