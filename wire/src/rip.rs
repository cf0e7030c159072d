//! The RIP wire format (RFC 2453), with its authentication fields (RFC 2082, RFC 4822).

#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// The UDP port that routers send from and listen on.
pub const PORT: u16 = 520;
/// The group of RIPv2 routers.
pub const ALL_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 9);
/// The metric of an unreachable destination.
pub const INFINITY: u32 = 16;
/// The address family of an IPv4 route.
pub const FAMILY_IPV4: u16 = 2;

const MAX_LEN: usize = 512;
const HEADER_LEN: usize = 4;
const ENTRY_LEN: usize = 20;
const FAMILY_AUTH: u16 = 0xffff;
const AUTH_PASSWORD: u16 = 2;
const AUTH_DIGEST: u16 = 3;
const TRAILER_HEADER: [u8; 4] = [0xff, 0xff, 0, 1];

/// Why a packet cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the packet does not end where an entry ends")]
    Truncated,
    #[error("version 0 is obsolete")]
    Version,
    #[error("command {0} is unknown")]
    Command(u8),
    #[error("the authentication fields are malformed or of an unknown type")]
    Authentication,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Request = 1,
    Response = 2,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub command: Command,
    pub version: u8,
    pub authentication: Option<Authentication>,
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Authentication {
    Password([u8; 16]),
    /// The digest is the last thing in the packet.
    Digest {
        key_id: u8,
        sequence: u32,
        digest: Vec<u8>,
    },
}

/// A route as it is on the wire. A bad one spoils only itself, so the reader checks each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub family: u16,
    pub tag: u16,
    pub address: Ipv4Addr,
    pub mask: Ipv4Addr,
    /// 0.0.0.0 means the sender.
    pub next_hop: Ipv4Addr,
    pub metric: u32,
}

impl Entry {
    /// The only entry of a request for the whole table.
    pub const WHOLE_TABLE: Entry = Entry {
        family: 0,
        tag: 0,
        address: Ipv4Addr::UNSPECIFIED,
        mask: Ipv4Addr::UNSPECIFIED,
        next_hop: Ipv4Addr::UNSPECIFIED,
        metric: INFINITY,
    };

    /// A route through the sender.
    pub fn route(prefix: Ipv4Net, metric: u32, tag: u16) -> Entry {
        let (address, mask) = (prefix.addr(), prefix.netmask());
        Entry { family: FAMILY_IPV4, tag, address, mask, next_hop: Ipv4Addr::UNSPECIFIED, metric }
    }

    fn parse(bytes: &[u8; ENTRY_LEN]) -> Entry {
        Entry {
            family: u16_at(bytes, 0),
            tag: u16_at(bytes, 2),
            address: u32_at(bytes, 4).into(),
            mask: u32_at(bytes, 8).into(),
            next_hop: u32_at(bytes, 12).into(),
            metric: u32_at(bytes, 16),
        }
    }

    fn emit(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.family.to_be_bytes());
        bytes.extend_from_slice(&self.tag.to_be_bytes());
        for address in [self.address, self.mask, self.next_hop] {
            bytes.extend_from_slice(&address.octets());
        }
        bytes.extend_from_slice(&self.metric.to_be_bytes());
    }
}

impl Packet {
    /// How many routes fit in one packet beside this authentication.
    pub fn capacity(authentication: Option<&Authentication>) -> usize {
        let taken = match authentication {
            None => 0,
            Some(Authentication::Password(_)) => ENTRY_LEN,
            Some(Authentication::Digest { digest, .. }) => {
                ENTRY_LEN + TRAILER_HEADER.len() + digest.len()
            }
        };
        MAX_LEN.saturating_sub(HEADER_LEN + taken) / ENTRY_LEN
    }

    /// Reads the payload of a UDP datagram.
    pub fn parse(bytes: &[u8]) -> Result<Packet, Error> {
        let ([command, version, _, _], body) =
            bytes.split_first_chunk::<HEADER_LEN>().ok_or(Error::Truncated)?;
        if *version == 0 {
            return Err(Error::Version);
        }
        let command = match command {
            1 => Command::Request,
            2 => Command::Response,
            other => return Err(Error::Command(*other)),
        };
        let (authentication, body) = match body.split_first_chunk::<ENTRY_LEN>() {
            Some((first, rest)) if *version > 1 && u16_at(first, 0) == FAMILY_AUTH => {
                let (authentication, routes) = Authentication::parse(first, rest)?;
                (Some(authentication), routes)
            }
            _ => (None, body),
        };
        let (entries, []) = body.as_chunks::<ENTRY_LEN>() else { return Err(Error::Truncated) };
        let entries = entries.iter().map(Entry::parse).collect();
        Ok(Packet { command, version: *version, authentication, entries })
    }

    pub fn emit(&self) -> Vec<u8> {
        let routes_end = HEADER_LEN + ENTRY_LEN * (1 + self.entries.len());
        let mut bytes = Vec::with_capacity(routes_end);
        bytes.extend([self.command as u8, self.version, 0, 0]);
        match &self.authentication {
            None => {}
            Some(Authentication::Password(password)) => {
                bytes.extend([FAMILY_AUTH, AUTH_PASSWORD].map(u16::to_be_bytes).as_flattened());
                bytes.extend(password);
            }
            Some(Authentication::Digest { key_id, sequence, digest }) => {
                let words = [FAMILY_AUTH, AUTH_DIGEST, routes_end as u16];
                bytes.extend(words.map(u16::to_be_bytes).as_flattened());
                bytes.extend([*key_id, digest.len() as u8]);
                bytes.extend(sequence.to_be_bytes());
                bytes.extend([0; 8]);
            }
        }
        for entry in &self.entries {
            entry.emit(&mut bytes);
        }
        if let Some(Authentication::Digest { digest, .. }) = &self.authentication {
            bytes.extend(TRAILER_HEADER);
            bytes.extend(digest);
        }
        bytes
    }
}

impl Authentication {
    /// Reads the first entry and its trailer, and returns the routes between the two.
    fn parse<'a>(first: &[u8; ENTRY_LEN], rest: &'a [u8]) -> Result<(Self, &'a [u8]), Error> {
        match u16_at(first, 2) {
            AUTH_PASSWORD => {
                Ok((Authentication::Password(std::array::from_fn(|i| first[4 + i])), rest))
            }
            AUTH_DIGEST => {
                // The digest's length field is not used: daemons disagree on what it counts.
                let (routes, trailer) = usize::from(u16_at(first, 4))
                    .checked_sub(HEADER_LEN + ENTRY_LEN)
                    .and_then(|length| rest.split_at_checked(length))
                    .ok_or(Error::Authentication)?;
                let digest = trailer.strip_prefix(&TRAILER_HEADER).ok_or(Error::Authentication)?;
                let (key_id, sequence) = (first[6], u32_at(first, 8));
                Ok((Authentication::Digest { key_id, sequence, digest: digest.to_vec() }, routes))
            }
            _ => Err(Error::Authentication),
        }
    }
}

fn u16_at(entry: &[u8; ENTRY_LEN], at: usize) -> u16 {
    u16::from_be_bytes([entry[at], entry[at + 1]])
}

fn u32_at(entry: &[u8; ENTRY_LEN], at: usize) -> u32 {
    u32::from_be_bytes([entry[at], entry[at + 1], entry[at + 2], entry[at + 3]])
}
