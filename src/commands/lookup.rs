//! `hopline lookup`: longest-prefix matches in a route file, with no router.

use std::io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Write};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hopline_fib::{NextHopId, Trie, TrieWriter};
use hopline_formats::config::StaticTarget;
use hopline_formats::routes::{self, RouteList};
use hopline_formats::text::Text;
use ipnet::Ipv4Net;

const MAX_LINE_BYTES: u64 = 1024;
/// UTF-16 is decoded whole; UTF-8 streams and has no limit.
const MAX_UTF16_BYTES: u64 = 256 << 20;
const MAX_REPORTED_LINES: u64 = 10;

#[derive(clap::Args)]
#[command(
    after_help = "Prints \"ADDRESS NEXT_HOP\" for each address, or \"ADDRESS -\" if no route \
    matches. For a bare prefix without --via, the prefix stands in for the next hop."
)]
pub(crate) struct Args {
    /// A route file, in any format that `route load` reads
    table: PathBuf,
    /// Addresses to look up [default: one on each line of standard input]
    #[arg(value_name = "ADDRESS")]
    addresses: Vec<Ipv4Addr>,
    /// The next hop of bare prefixes
    #[arg(long, value_name = "IP")]
    via: Option<Ipv4Addr>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    ensure!(
        args.table != Path::new("-") || !args.addresses.is_empty(),
        "the table and the addresses cannot both come from standard input; name the addresses \
         after the `-`"
    );
    let list = routes::read(&args.table, |_, _| {})?;
    list.notes.iter().for_each(|note| eprintln!("{note}"));
    if list.skipped_ipv6 > 0 {
        eprintln!("skipped {} IPv6 entries", list.skipped_ipv6);
    }
    let table = Table::new(list, args.via);

    let mut out = BufWriter::new(io::stdout().lock());
    if args.addresses.is_empty() {
        return answer_lines(&table, standard_input()?, out);
    }
    args.addresses.iter().try_for_each(|&address| table.answer(address, &mut out))?;
    Ok(out.flush()?)
}

struct Table {
    /// Gives the matching prefix's length plus one, so that a file may have any number of targets.
    lengths: Trie,
    /// Sorted, each with an index into `next_hops`.
    routes: Vec<(Ipv4Net, u32)>,
    next_hops: Vec<Option<String>>,
}

impl Table {
    fn new(RouteList { mut routes, targets, .. }: RouteList, via: Option<Ipv4Addr>) -> Table {
        routes.sort_unstable();
        let mut writer = TrieWriter::new();
        for &(prefix, _) in &routes {
            writer.insert(prefix, NextHopId(u16::from(prefix.prefix_len()) + 1));
        }
        let via = via.map(|gateway| gateway.to_string());
        let next_hops = targets.iter().map(|t| t.as_ref().map(name).or_else(|| via.clone()));
        Table { lengths: writer.commit(), routes, next_hops: next_hops.collect() }
    }

    fn route(&self, address: Ipv4Addr) -> Option<(Ipv4Net, u32)> {
        let length = self.lengths.lookup(address).0.checked_sub(1)?;
        let prefix = Ipv4Net::new(address, length as u8).ok()?.trunc();
        Some(self.routes[self.routes.binary_search_by_key(&prefix, |route| route.0).ok()?])
    }

    fn answer(&self, address: Ipv4Addr, out: &mut impl Write) -> io::Result<()> {
        let Some((prefix, target)) = self.route(address) else {
            return writeln!(out, "{address} -");
        };
        match &self.next_hops[target as usize] {
            Some(next_hop) => writeln!(out, "{address} {next_hop}"),
            None => writeln!(out, "{address} {prefix}"),
        }
    }
}

/// A target as one word.
fn name(target: &StaticTarget) -> String {
    match target {
        StaticTarget::Via(gateways) => {
            gateways.iter().map(Ipv4Addr::to_string).collect::<Vec<_>>().join(",")
        }
        StaticTarget::Interface(name) => name.clone(),
        StaticTarget::Blackhole => "blackhole".into(),
        StaticTarget::Unreachable => "unreachable".into(),
        StaticTarget::Prohibit => "prohibit".into(),
    }
}

/// Standard input as UTF-8.
fn standard_input() -> anyhow::Result<BufReader<Box<dyn Read>>> {
    let mut stdin = io::stdin().lock();
    let is_utf16 = stdin.fill_buf().context("cannot read standard input")?.contains(&0);
    if !is_utf16 {
        return Ok(BufReader::with_capacity(1 << 16, Box::new(stdin)));
    }
    drop(stdin);
    let text = Text::read(Path::new("-"), MAX_UTF16_BYTES)?;
    Ok(BufReader::new(Box::new(Cursor::new(text.as_str().to_owned()))))
}

/// Answers each good line and reports each bad one, so that a typo costs only its own answer.
fn answer_lines(
    table: &Table,
    mut input: BufReader<impl Read>,
    mut out: impl Write,
) -> anyhow::Result<()> {
    let (mut line, mut bad_lines) = (Vec::new(), 0);
    for number in 1u64.. {
        // Whoever is at the other end may wait for these answers before asking again.
        if !input.buffer().contains(&b'\n') {
            out.flush()?;
        }
        line.clear();
        let mut limited = input.by_ref().take(MAX_LINE_BYTES);
        if limited.read_until(b'\n', &mut line).context("cannot read standard input")? == 0 {
            break;
        }
        ensure!(
            limited.limit() > 0,
            "standard input:{number}: the line is longer than {MAX_LINE_BYTES} bytes; put one \
             address on each line"
        );
        let line = String::from_utf8_lossy(&line);
        for word in line.split('\r').map(content).filter(|word| !word.is_empty()) {
            match word.parse() {
                Ok(address) => table.answer(address, &mut out)?,
                Err(_) => {
                    bad_lines += 1;
                    if bad_lines <= MAX_REPORTED_LINES {
                        eprintln!("standard input:{number}: {word:?} is not an IPv4 address");
                    }
                }
            }
        }
    }
    ensure!(bad_lines == 0, "lines not answered: {bad_lines}; write addresses like 192.0.2.1");
    Ok(())
}

/// A line without its comment, and without the marks and quotes that editors put around text.
fn content(line: &str) -> &str {
    let before_comment = line.split('#').next().unwrap_or_default();
    before_comment.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{1a}\"".contains(c))
}
