//! Addresses and prefixes as people write them.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// Why a text is not a prefix, and what to write instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvalidPrefix(pub(super) String);

impl fmt::Display for InvalidPrefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for InvalidPrefix {}

/// Parses `10.0.0.0/8`, `10.0.0.0/255.0.0.0`, `default`, or one address as a /32.
pub fn parse_prefix(text: &str) -> Result<Ipv4Net, InvalidPrefix> {
    let prefix = match text.trim().split_once('/') {
        None if text.trim().eq_ignore_ascii_case("default") => Ok(Ipv4Net::default()),
        None => parse_address(text).and_then(host_route),
        Some((address, length)) => {
            parse_address(address).and_then(|address| network(address, parse_length(length)?))
        }
    };
    prefix.map_err(InvalidPrefix)
}

pub(crate) fn parse_address(text: &str) -> Result<Ipv4Addr, String> {
    let text = text.trim();
    text.parse().map_err(|_| {
        let is_padded = |part: &str| part.len() > 1 && part.starts_with('0');
        let why = match text {
            _ if text.contains('/') => "; a prefix comes first, unless a header row says otherwise",
            _ if text.contains(':') => "; hopline routes IPv4 only",
            _ if text.split('.').any(is_padded) => {
                "; leave out leading zeros, which can mean octal"
            }
            _ => ", such as 10.0.0.1",
        };
        format!("`{text:.64}` is not an IPv4 address{why}")
    })
}

/// Whether a neighbour could have this address.
pub(crate) fn is_gateway(address: Ipv4Addr) -> bool {
    !matches!(address.octets()[0], 0 | 127 | 224..)
}

/// A length in bits, or a dotted mask.
pub(super) fn parse_length(text: &str) -> Result<u8, String> {
    let text = text.trim();
    if text.contains('.') {
        return ipnet::ipv4_mask_to_prefix(parse_address(text)?)
            .map_err(|_| format!("`{text}` is not a mask, such as 255.255.255.0"));
    }
    let length = text.parse().ok().filter(|&length| length <= 32 && !text.starts_with('+'));
    length.ok_or_else(|| format!("`{text:.64}` is not a prefix length from 0 to 32"))
}

pub(super) fn network(address: Ipv4Addr, length: u8) -> Result<Ipv4Net, String> {
    let prefix = Ipv4Net::new_assert(address, length);
    if prefix.trunc() != prefix {
        return Err(format!(
            "{prefix} has host bits set; write {} for the network or {address}/32 for the host",
            prefix.trunc()
        ));
    }
    Ok(prefix)
}

fn host_route(address: Ipv4Addr) -> Result<Ipv4Net, String> {
    if address.is_unspecified() {
        return Err("0.0.0.0 needs a length; write 0.0.0.0/0 for the default route".to_owned());
    }
    Ok(address.into())
}

/// The commonest case at speed: a flawless `a.b.c.d/n` at the start of a line, and what follows.
pub(super) fn leading_prefix(mut line: &[u8]) -> Option<(Ipv4Net, &[u8])> {
    let mut bits = 0;
    for separator in *b".../" {
        let (octet, rest) = leading_number(line)?;
        bits = bits << 8 | u32::from(octet);
        line = rest.strip_prefix(&[separator])?;
    }
    let (length, rest) = leading_number(line)?;
    let prefix = Ipv4Net::new(bits.into(), length).ok()?;
    let ends_here = matches!(rest.first(), None | Some(b' ' | b'\t' | b',' | b';'));
    (ends_here && prefix.network() == prefix.addr()).then_some((prefix, rest))
}

fn leading_number(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let digit = |byte: &u8| u32::from(byte - b'0');
    let (number, rest) = match bytes {
        [a @ b'1'..=b'2', b @ b'0'..=b'9', c @ b'0'..=b'9', rest @ ..] => {
            (digit(a) * 100 + digit(b) * 10 + digit(c), rest)
        }
        [a @ b'1'..=b'9', b @ b'0'..=b'9', rest @ ..] => (digit(a) * 10 + digit(b), rest),
        [a @ b'0'..=b'9', rest @ ..] => (digit(a), rest),
        _ => return None,
    };
    Some((number.try_into().ok()?, rest))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_quick_parser_agrees_with_the_full_one(
            text in "([0-3]?[0-9]{1,2}\\.){2}(0|00|128)\\.[01]/[0-3]?[0-9]{1,2}"
        ) {
            if let Some((prefix, rest)) = leading_prefix(text.as_bytes()) {
                prop_assert!(rest.is_empty());
                prop_assert_eq!(parse_prefix(&text), Ok(prefix));
            } else {
                prop_assert!(parse_prefix(&text).is_err() || text.contains("/0"));
            }
        }
    }
}
