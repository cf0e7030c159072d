//! A header row, which says what each column holds, and the titles that may stand above it.

use std::net::Ipv4Addr;

use super::cells;
use super::entry::{is_keyword, is_no_gateway};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Prefix,
    Mask,
    Gateway,
    Interface,
    Metric,
    Other,
}

impl Column {
    fn named(name: &str) -> Column {
        let name: String = name.chars().filter(|c| c.is_alphanumeric()).collect();
        match name.to_lowercase().as_str() {
            "prefix" | "prefixes" | "dest" | "dst" | "destination" | "network" | "net"
            | "subnet" | "cidr" | "route" | "networkdestination" | "destinationnetwork"
            | "destinationprefix" => Column::Prefix,
            "mask" | "netmask" | "genmask" | "subnetmask" | "len" | "length" | "masklen"
            | "prefixlen" | "prefixlength" => Column::Mask,
            "gateway" | "gw" | "via" | "nexthop" | "nexthops" | "nh" | "router" => Column::Gateway,
            "ifname" | "if" | "iface" | "interface" | "dev" | "device" | "port" => {
                Column::Interface
            }
            "metric" | "cost" => Column::Metric,
            _ => Column::Other,
        }
    }
}

pub(super) struct Header {
    columns: Vec<Column>,
    delimiter: Option<char>,
}

impl Header {
    /// `None` unless the line names a column of prefixes, and cannot be a title.
    pub(super) fn parse(line: &str) -> Option<Header> {
        let delimiter = cells::delimiter(line);
        let names = cells::split(line, delimiter);
        let (mut columns, mut rest) = (Vec::new(), names.as_slice());
        while let [name, after @ ..] = rest {
            // Between spaces, `next hop` is one name in two words.
            let pair = after.first().filter(|_| delimiter.is_none());
            let pair = pair.map(|next| Column::named(&format!("{name}{next}")));
            let pair = pair.filter(|&column| column != Column::Other);
            columns.push(pair.unwrap_or_else(|| Column::named(name)));
            rest = &after[usize::from(pair.is_some())..];
        }
        let known = columns.iter().filter(|&&column| column != Column::Other).count();
        let is_header = columns.contains(&Column::Prefix)
            && (known > 1 || columns.len() == 1 || delimiter.is_some())
            && !names.iter().any(|name| looks_like_address(name));
        is_header.then_some(Header { columns, delimiter })
    }

    /// Whether a row's first cell is its whole prefix.
    pub(super) fn starts_with_prefix(&self) -> bool {
        self.columns[0] == Column::Prefix && !self.columns.contains(&Column::Mask)
    }

    /// A row as the words of a route, such as `10.0.0.0 255.0.0.0 via 10.0.1.2`.
    pub(super) fn words<'a>(&self, line: &'a str) -> Result<Vec<&'a str>, String> {
        let words = cells::words(line);
        let spells_itself_out = words.iter().any(|word| word.eq_ignore_ascii_case("via"));
        if spells_itself_out || self.columns.len() == 1 {
            return Ok(words);
        }
        let row = self.cells(line);
        let all = |wanted| {
            let cells = self.columns.iter().zip(&row).filter(move |(column, _)| **column == wanted);
            cells.map(|(_, &cell)| cell).filter(|cell| !cell.is_empty())
        };
        let beyond = row.iter().skip(self.columns.len()).copied();
        let has_gateways = self.columns.contains(&Column::Gateway);
        let mut unread = all(Column::Other).filter(|_| !has_gateways).chain(beyond);
        if let Some(address) = unread.find(|cell| cell.parse::<Ipv4Addr>().is_ok()) {
            return Err(format!(
                "{address} is in no known column; if it is one, head it `gateway`"
            ));
        }

        let prefix = all(Column::Prefix).next().ok_or("this row has no prefix")?;
        let mut words: Vec<_> = prefix.split_whitespace().collect();
        match all(Column::Mask).next() {
            Some(mask) => words.extend(["mask", mask.trim_start_matches('/')]),
            None if self.columns.contains(&Column::Mask) && prefix.parse::<Ipv4Addr>().is_ok() => {
                return Err("this row has no mask".to_owned());
            }
            None => {}
        }
        let gateways = all(Column::Gateway).flat_map(str::split_whitespace);
        for gateway in gateways.filter(|word| !is_no_gateway(word)) {
            words.extend((!is_keyword(gateway)).then_some("via").into_iter().chain([gateway]));
        }
        for (column, keyword) in [(Column::Interface, "dev"), (Column::Metric, "metric")] {
            let cell = all(column).find(|cell| !matches!(*cell, "-" | "*"));
            words.extend(cell.into_iter().flat_map(|cell| [keyword, cell]));
        }
        Ok(words)
    }

    fn cells<'a>(&self, line: &'a str) -> Vec<&'a str> {
        match self.delimiter {
            Some(delimiter) if line.contains(delimiter) => cells::split(line, Some(delimiter)),
            // Tabs may delimit cells, some of them empty, or may only align them.
            _ => Some(cells::split(line, Some('\t')))
                .filter(|cells| cells.len() == self.columns.len())
                .unwrap_or_else(|| cells::split(line, cells::delimiter(line))),
        }
    }
}

/// Whether a line above the first route is prose. A mistyped route must not pass for that.
pub(super) fn is_title(words: &[&str]) -> bool {
    let is_prefix = |word: &&str| looks_like_address(word) && word.contains('/');
    let is_path = |pair: &[&str]| {
        pair[0].eq_ignore_ascii_case("dev") || is_keyword(pair[0]) && looks_like_address(pair[1])
    };
    !words.iter().take(2).any(|word| looks_like_address(word))
        && !words.iter().any(is_prefix)
        && !words.windows(2).any(is_path)
        && !words[0].eq_ignore_ascii_case("default")
}

/// Whether a word is an address or a prefix, well formed or not, and not a date or a time.
fn looks_like_address(word: &str) -> bool {
    let count = |mark| word.matches(mark).count();
    let has_digit = word.contains(|c: char| c.is_ascii_digit());
    let has_letter = word.contains(char::is_alphabetic);
    has_digit && (count('.') > 2 || count('/') == 1 && (count('.') > 0 || !has_letter))
        || word.contains("::")
}
