//! The words of one route: a destination, then a path as `ip route` spells it or by position.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::Ipv4Net;

use crate::config::{MAX_PATHS, StaticTarget};
use crate::routes::prefix::{is_gateway, network, parse_address, parse_length, parse_prefix};
use crate::text::closest;

const KEYWORDS: [&str; 9] =
    ["via", "gw", "dev", "metric", "nexthop", "weight", "blackhole", "unreachable", "prohibit"];
/// What `ip route` prints that does not bear on forwarding: words alone, and words with a value.
const IGNORED_FLAGS: [&str; 11] = [
    "\\",
    "unicast",
    "onlink",
    "linkdown",
    "dead",
    "pervasive",
    "notify",
    "offload",
    "trap",
    "rt_offload",
    "rt_trap",
];
const IGNORED_SETTINGS: [&str; 22] = [
    "proto", "protocol", "scope", "src", "nhid", "realm", "realms", "expires", "pref", "mtu",
    "advmss", "window", "rtt", "rttvar", "rto_min", "ssthresh", "cwnd", "initcwnd", "initrwnd",
    "hoplimit", "congctl", "quickack",
];

pub(super) enum Entry {
    Route(Ipv4Net, Path),
    Ipv6,
    /// A route of a table other than `main`.
    OtherTable,
}

/// What follows a destination.
#[derive(Default)]
pub(super) struct Path {
    pub(super) metric: u32,
    refusal: Option<StaticTarget>,
    gateways: Vec<Ipv4Addr>,
    interface: Option<String>,
    weights: Vec<u32>,
    in_other_table: bool,
}

type Words<'a> = &'a [&'a str];

fn is(word: &str, any_of: &[&str]) -> bool {
    any_of.iter().any(|known| word.eq_ignore_ascii_case(known))
}

pub(super) fn is_keyword(word: &str) -> bool {
    is(word, &KEYWORDS)
}

pub(super) fn is_mask_keyword(word: &str) -> bool {
    is(word, &["mask", "netmask"])
}

/// Whether this is what tables show in the gateway column of a connected network.
pub(super) fn is_no_gateway(word: &str) -> bool {
    is(word, &["0.0.0.0", "-", "*", "on-link", "direct"])
}

impl Entry {
    pub(super) fn parse(mut words: Words<'_>) -> Result<Entry, String> {
        // Scripts for a shell or for `ip -batch`.
        for command in [&["sudo"][..], &["ip"], &["-4"], &["route"], &["add", "replace"], &["-net"]]
        {
            words = skip(words, command);
        }
        let mut path = Path::default();
        if let [kind, _, ..] = words {
            if is(kind, &["local", "broadcast", "multicast", "anycast"]) {
                return Ok(Entry::OtherTable);
            }
            path.refusal = refusal(kind);
            words = if path.refusal.is_some() { &words[1..] } else { skip(words, &["unicast"]) };
        }
        let [destination, rest @ ..] = words else { return Err("a prefix is missing".to_owned()) };
        if is_ipv6(destination) || is(destination, &["default"]) && belongs_to_ipv6(rest) {
            return Ok(Entry::Ipv6);
        }
        let (prefix, rest) = destination_and_mask(destination, rest)?;
        path.extend(rest)?;
        Ok(if path.in_other_table { Entry::OtherTable } else { Entry::Route(prefix, path) })
    }
}

/// Reads one route as a user types it, such as `10.8.0.0/16 via 10.0.2.2 dev eth1`. Settings that
/// are passed over in a list are refused here, since whoever typed them meant them.
pub fn parse_route(words: &[&str]) -> Result<(Ipv4Net, StaticTarget), String> {
    let is_unsupported = |word: &&&str| {
        is(word, &IGNORED_SETTINGS) || is(word, &["metric", "weight", "onlink", "table"])
    };
    if let Some(word) = words.iter().find(is_unsupported) {
        return Err(format!(
            "a static route has no `{word}`; leave it out, or use `ip route add`, which hopline \
             follows"
        ));
    }
    match Entry::parse(words)? {
        Entry::Route(prefix, path) => path.into_target().map(|to| (prefix, to)).ok_or_else(|| {
            "expected `via IP`, `dev IFACE`, `blackhole`, `unreachable` or `prohibit`".to_owned()
        }),
        Entry::Ipv6 => Err("hopline routes IPv4 only".to_owned()),
        Entry::OtherTable => Err("only unicast routes can be added".to_owned()),
    }
}

fn skip<'a>(words: Words<'a>, any_of: &[&str]) -> Words<'a> {
    &words[usize::from(words.first().is_some_and(|word| is(word, any_of)))..]
}

fn refusal(word: &str) -> Option<StaticTarget> {
    match word {
        _ if is(word, &["blackhole"]) => Some(StaticTarget::Blackhole),
        _ if is(word, &["unreachable", "throw"]) => Some(StaticTarget::Unreachable),
        _ if is(word, &["prohibit"]) => Some(StaticTarget::Prohibit),
        _ => None,
    }
}

fn is_ipv6(word: &str) -> bool {
    word.split('/').next().is_some_and(|address| address.parse::<Ipv6Addr>().is_ok())
}

/// `ip -6 route` prints `default` too, but with an IPv6 gateway or a `pref`.
fn belongs_to_ipv6(words: Words<'_>) -> bool {
    !words.contains(&"inet6") && words.iter().any(|word| is_ipv6(word) || *word == "pref")
}

fn destination_and_mask<'a>(
    destination: &str,
    words: Words<'a>,
) -> Result<(Ipv4Net, Words<'a>), String> {
    let is_address = |word: &str| word.parse::<Ipv4Addr>().is_ok();
    let prefix = || parse_prefix(destination).map_err(|invalid| invalid.0);
    let has_length = !is_address(destination);
    let (mask, rest) = match words {
        [keyword, mask, rest @ ..] if is_mask_keyword(keyword) => (mask, rest),
        [mask, rest @ ..] if has_length => {
            let repeats_length =
                is_address(mask) && parse_length(mask) == Ok(prefix()?.prefix_len());
            return Ok((prefix()?, if repeats_length { rest } else { words }));
        }
        // In `dest mask gateway`, a faulty mask must not pass for a first gateway.
        [mask, rest @ ..]
            if parse_length(mask).is_ok()
                || mask.starts_with("255.")
                || is_address(mask) && rest.first().is_some_and(|next| is_address(next)) =>
        {
            (mask, rest)
        }
        _ => return Ok((prefix()?, words)),
    };
    let length = parse_length(mask)?;
    if !has_length {
        return Ok((network(parse_address(destination)?, length)?, rest));
    }
    match prefix()? {
        prefix if prefix.prefix_len() == length => Ok((prefix, rest)),
        prefix => Err(format!("the mask {mask} contradicts the length of {prefix}")),
    }
}

impl Path {
    pub(super) fn from_target(target: Option<StaticTarget>, metric: u32) -> Path {
        let path = Path { metric, ..Path::default() };
        match target {
            Some(StaticTarget::Via(gateways)) => Path { gateways, ..path },
            Some(StaticTarget::Interface(name)) => Path { interface: Some(name), ..path },
            refusal => Path { refusal, ..path },
        }
    }

    /// Adds what some words say: the rest of a route's line, or a `nexthop` line below it.
    pub(super) fn extend(&mut self, mut words: Words<'_>) -> Result<(), String> {
        let mut follows_gateway_column = false;
        while let [word, rest @ ..] = words {
            words = rest;
            let may_be_interface = std::mem::take(&mut follows_gateway_column);
            if word.parse::<Ipv4Addr>().is_ok() || is_no_gateway(word) {
                self.add_gateway(word)?;
                follows_gateway_column = true;
            } else if let Some(refusal) = refusal(word) {
                self.refusal = Some(refusal);
            } else if let Some(rest) = self.setting(word, rest)? {
                words = rest;
            } else if may_be_interface && rest.is_empty() && is_interface_name(word) {
                self.interface = Some((*word).to_owned());
            } else {
                return Err(unexpected(word));
            }
        }
        Ok(())
    }

    /// Takes a keyword and its value, and returns the words after them. `None` if it is no keyword.
    fn setting<'a>(&mut self, word: &str, rest: Words<'a>) -> Result<Option<Words<'a>>, String> {
        if is(word, &IGNORED_FLAGS) || is(word, &["nexthop"]) {
            return Ok(Some(rest));
        }
        if !is_keyword(word) && !is(word, &IGNORED_SETTINGS) && !is(word, &["table"]) {
            return Ok(None);
        }
        let [value, rest @ ..] = skip(rest, &["inet", "inet6", "lock"]) else {
            return Err(format!("`{word}` needs a value after it"));
        };
        let number = || {
            whole_number(value)
                .ok_or_else(|| format!("the {word} `{value:.64}` is not a whole number"))
        };
        match word.to_ascii_lowercase().as_str() {
            "via" | "gw" => self.add_gateway(value)?,
            "dev" if is_interface_name(value) => self.interface = Some((*value).to_owned()),
            "dev" if self.gateways.is_empty() => {
                return Err(format!("`{value:.64}` is not the name of an interface"));
            }
            "metric" => self.metric = number()?,
            "weight" => self.weights.push(number()?),
            "table" => self.in_other_table = !is(value, &["main", "254"]),
            _ => {}
        }
        Ok(Some(rest))
    }

    fn add_gateway(&mut self, word: &str) -> Result<(), String> {
        if is_no_gateway(word) {
            return Ok(());
        }
        let gateway = parse_address(word)?;
        if !is_gateway(gateway) {
            return Err(format!("{gateway} cannot be a gateway"));
        }
        if !self.gateways.contains(&gateway) {
            self.gateways.push(gateway);
        }
        if self.gateways.len() > MAX_PATHS.into() {
            return Err(format!("more than the limit of {MAX_PATHS} gateways"));
        }
        Ok(())
    }

    pub(super) fn has_unequal_weights(&self) -> bool {
        self.weights.iter().any(|&weight| weight != self.weights[0])
    }

    pub(super) fn into_target(self) -> Option<StaticTarget> {
        let via = (!self.gateways.is_empty()).then_some(StaticTarget::Via(self.gateways));
        self.refusal.or(via).or(self.interface.map(StaticTarget::Interface))
    }
}

/// A spreadsheet may write 100 as `100.0` or `1.00E+02`. `1.000` could be a thousand.
fn whole_number(word: &str) -> Option<u32> {
    let scientific = word.parse::<f64>().ok().filter(|_| word.contains("E+"));
    let digits = scientific.map_or_else(|| word.to_owned(), |number| number.to_string());
    digits.strip_suffix(".0").unwrap_or(&digits).parse().ok()
}

/// Stricter than Linux, so that a mistyped address or a stray number is not taken for a name.
fn is_interface_name(word: &str) -> bool {
    crate::config::is_interface_name(word) && word.contains(char::is_alphabetic)
}

fn unexpected(word: &str) -> String {
    if word.starts_with(|c: char| c.is_ascii_digit()) || word.contains(':') {
        return parse_address(word).err().unwrap_or_default();
    }
    match closest(word, KEYWORDS) {
        Some(meant) => format!("unexpected `{word:.64}`; did you mean `{meant}`?"),
        None => format!("unexpected `{word:.64}`; write `PREFIX via IP` or `PREFIX dev NAME`"),
    }
}
