//! `hopline show routes`, which prints as it reads, since there may be millions.

use std::io::{self, BufWriter, Write};

use hopline_controlplane::Client;
use hopline_controlplane::api::{Route, RouteKind, RouteQuery, Source};
use hopline_formats::routes::parse_prefix;
use ipnet::Ipv4Net;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this prefix and those inside it; or only connected, static, kernel, mospf or rip routes
    #[arg(value_name = "PREFIX|PROTOCOL", value_parser = filter, num_args = 0..=2)]
    filters: Vec<RouteQuery>,
    /// The same as naming a prefix
    #[arg(long, value_parser = parse_prefix)]
    prefix: Option<Ipv4Net>,
    /// The same as naming a protocol
    #[arg(long, value_parser = protocol)]
    protocol: Option<Source>,
}

fn protocol(text: &str) -> Result<Source, String> {
    let known = Source::ALL.into_iter().find(|source| source.name().eq_ignore_ascii_case(text));
    known.ok_or_else(|| format!("expected one of {}", Source::ALL.map(Source::name).join(", ")))
}

fn filter(text: &str) -> Result<RouteQuery, String> {
    match (parse_prefix(text), protocol(text)) {
        (Err(error), _) if text.starts_with(|first: char| first.is_ascii_digit()) => {
            Err(error.to_string())
        }
        (Err(_), Err(error)) => Err(format!("{error}, or a prefix")),
        (within, protocol) => Ok(RouteQuery { within: within.ok(), protocol: protocol.ok() }),
    }
}

pub(super) fn print(client: &mut Client, args: Args, json: bool) -> anyhow::Result<()> {
    let query = RouteQuery {
        within: args.prefix.or(args.filters.iter().find_map(|filter| filter.within)),
        protocol: args.protocol.or(args.filters.iter().find_map(|filter| filter.protocol)),
    };
    if let Some(host) = query.within.filter(|within| within.prefix_len() == 32)
        && let Some(route) = client.lookup(host.addr())?.filter(|route| route.prefix != host)
    {
        eprintln!(
            "no route is {host} itself; it takes {}, as `hopline route get` shows",
            route.prefix
        );
    }
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    if json {
        write!(out, "[")?;
        for (index, route) in client.routes(query).enumerate() {
            write!(
                out,
                "{}\n  {}",
                if index == 0 { "" } else { "," },
                serde_json::to_string(&route?)?
            )?;
        }
        writeln!(out, "\n]")?;
    } else {
        row(&mut out, ["PREFIX", "PROTOCOL", "METRIC", "VIA", "INTERFACE"])?;
        for route in client.routes(query) {
            rows(&mut out, &route?)?;
        }
    }
    Ok(out.flush()?)
}

/// A row for each path.
fn rows(out: &mut impl Write, route: &Route) -> io::Result<()> {
    let (prefix, protocol, metric) =
        (&route.prefix.to_string(), route.protocol.name(), &route.metric.to_string());
    if route.kind != RouteKind::Unicast {
        return row(out, [prefix, protocol, metric, &route.way(), "-"]);
    }
    for hop in &route.next_hops {
        row(out, [prefix, protocol, metric, &super::tables::or_dash(hop.via), &hop.interface])?;
    }
    Ok(())
}

/// Each column has room for the widest value that it can hold.
fn row(
    out: &mut impl Write,
    [prefix, protocol, metric, via, interface]: [&str; 5],
) -> io::Result<()> {
    writeln!(out, "{prefix:18}  {protocol:9}  {metric:10}  {via:15}  {interface}")
}
