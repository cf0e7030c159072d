//! Values that check themselves as they are read, so that a fault gets its line.

use std::fmt;
use std::marker::PhantomData;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use ipnet::Ipv4Net;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{self, Error as _, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::routes::{is_gateway, parse_address, parse_prefix};

/// Whether Linux would accept this as the name of an interface.
pub(crate) fn is_interface_name(name: &str) -> bool {
    let is_forbidden = |c: char| c.is_whitespace() || c.is_control() || "/:\u{fffd}".contains(c);
    (1..16).contains(&name.len()) && !matches!(name, "." | "..") && !name.contains(is_forbidden)
}

/// Reads a string, or a number as its digits, and parses it.
fn parsed<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &'static str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, D::Error> {
    struct Scalar(&'static str);

    impl Visitor<'_> for Scalar {
        type Value = String;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(self.0)
        }

        fn visit_str<E>(self, text: &str) -> Result<String, E> {
            Ok(text.trim().to_owned())
        }

        fn visit_i64<E>(self, number: i64) -> Result<String, E> {
            Ok(number.to_string())
        }
    }

    parse(&deserializer.deserialize_any(Scalar(expected))?).map_err(D::Error::custom)
}

/// A whole number from `MIN` to `MAX`.
pub(super) struct Within<T, const MIN: u32, const MAX: u32>(pub(super) T);

impl<'de, T: TryFrom<u32>, const MIN: u32, const MAX: u32> Deserialize<'de>
    for Within<T, MIN, MAX>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(deserializer, "a whole number", |text| {
            let number = text.parse().ok().filter(|number| (MIN..=MAX).contains(number));
            let number = number.and_then(|number| T::try_from(number).ok());
            number.map(Within).ok_or_else(|| format!("expected a whole number from {MIN} to {MAX}"))
        })
    }
}

/// A time from `MIN` to `MAX` milliseconds, such as `"100ms"`, `"1.5s"` or `"3m"`. A number alone
/// is seconds.
pub(super) struct Time<const MIN: u64, const MAX: u64>(pub(super) Duration);

impl<'de, const MIN: u64, const MAX: u64> Deserialize<'de> for Time<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (min, max) = (Duration::from_millis(MIN), Duration::from_millis(MAX));
        parsed(deserializer, "a time such as \"100ms\" or \"30s\"", |text| {
            parse_time(text).filter(|time| (min..=max).contains(time)).map(Time).ok_or_else(|| {
                format!("expected a time from \"{min:?}\" to \"{max:?}\", with its unit")
            })
        })
    }
}

fn parse_time(text: &str) -> Option<Duration> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let milliseconds = match unit.to_ascii_lowercase().as_str() {
        "ms" => 1.0,
        "" | "s" | "sec" => 1e3,
        "m" | "min" => 60e3,
        "h" => 3600e3,
        _ => return None,
    };
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)?;
    Some(Duration::from_millis((number * milliseconds).round() as u64))
}

/// A list, or its only item without the brackets.
pub(super) struct List<T>(pub(super) Vec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        List(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ListVisitor(PhantomData)).map(List)
    }
}

struct ListVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ListVisitor<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items))
    }

    fn visit_str<E: de::Error>(self, item: &str) -> Result<Vec<T>, E> {
        T::deserialize(item.into_deserializer()).map(|item| vec![item])
    }

    fn visit_i64<E: de::Error>(self, item: i64) -> Result<Vec<T>, E> {
        T::deserialize(item.into_deserializer()).map(|item| vec![item])
    }
}

pub(super) struct Prefix(pub(super) Ipv4Net);

impl<'de> Deserialize<'de> for Prefix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(deserializer, "a prefix such as \"10.0.0.0/8\"", |text| {
            parse_prefix(text).map(Prefix).map_err(|invalid| invalid.to_string())
        })
    }
}

pub(super) struct Address(pub(super) Ipv4Addr);

impl<'de> Deserialize<'de> for Address {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(deserializer, "an address such as \"10.0.0.1\"", parse_address).map(Address)
    }
}

pub(super) struct Gateway(pub(super) Ipv4Addr);

impl<'de> Deserialize<'de> for Gateway {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Address::deserialize(deserializer)? {
            Address(address) if is_gateway(address) => Ok(Gateway(address)),
            Address(address) => {
                Err(D::Error::custom(format_args!("{address} cannot be a gateway")))
            }
        }
    }
}

pub(super) struct InterfaceName(pub(super) String);

impl<'de> Deserialize<'de> for InterfaceName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(deserializer, "the name of an interface", |name| {
            is_interface_name(name).then(|| InterfaceName(name.to_owned())).ok_or_else(|| {
                format!("`{name:.64}` cannot name an interface: use 1 to 15 bytes, without spaces, `/` or `:`")
            })
        })
    }
}

/// An address and a port. A port alone is on loopback.
pub(super) struct Listen(pub(super) SocketAddr);

impl<'de> Deserialize<'de> for Listen {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str =
            "a port such as 9100, or an address and a port such as \"10.0.1.1:9100\"";
        parsed(deserializer, EXPECTED, |text| {
            let port = text.to_ascii_lowercase().trim_start_matches("localhost:").parse();
            let on_loopback =
                port.map(|port| SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port));
            let address = on_loopback.ok().or(text.parse().ok()).filter(|found| found.port() != 0);
            address.map(Listen).ok_or_else(|| format!("expected {EXPECTED}"))
        })
    }
}
