//! Requests and responses. Each is a little-endian length, a version byte, and postcard.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use hopline_formats::config::{Config, PortConfig, StaticTarget};
use hopline_protocols::Source;
use hopline_shm::Filter;
use ipnet::Ipv4Net;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::views::*;

/// Raise this with any change to a message.
const VERSION: u8 = 1;
pub(crate) const MAX_REQUEST: usize = 4 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    Status,
    Interfaces,
    Neighbors,
    Database,
    Arp,
    Counters,
    Events {
        after: u64,
    },
    /// One page of routes, from `from` on.
    Routes {
        query: RouteQuery,
        from: Option<Ipv4Net>,
    },
    Lookup(Ipv4Addr),
    /// Adds to the connection's list of changes, and gets no response. A change is a prefix and
    /// the index of its new target, or `None` to delete its static route.
    Stage(Vec<(Ipv4Net, Option<u32>)>),
    /// Checks the whole list, then applies it.
    Apply {
        targets: Vec<StaticTarget>,
        bulk: bool,
    },
    Launch,
    Reload(Box<Config>),
    /// From here on the connection carries only frames.
    Tap(TapFilter),
    /// Deletes every static route that is not from the configuration file.
    Flush,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Response {
    Status(Status),
    Interfaces(Vec<Interface>),
    Neighbors(Vec<Neighbor>),
    Database(Vec<DatabaseEntry>),
    Arp(Vec<ArpEntry>),
    Counters(Box<Counters>),
    Events(Vec<Event>),
    Routes {
        routes: Vec<Route>,
        next: Option<Ipv4Net>,
    },
    Lookup(Option<Route>),
    Launch(Launch),
    Progress(u64),
    /// The change is forwarding. `missing` deletions found no static route.
    Done {
        missing: u64,
    },
    Frame(Frame),
    /// Nothing was changed. `target` is the index of the target at fault, if one is.
    Refused {
        reason: String,
        target: Option<u32>,
    },
}

impl Response {
    pub(crate) fn refused(reason: impl ToString) -> Response {
        Response::Refused { reason: reason.to_string(), target: None }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RouteQuery {
    /// Only this prefix and those inside it.
    pub within: Option<Ipv4Net>,
    pub protocol: Option<Source>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TapFilter {
    /// The router fills in the filter's port from this.
    pub interface: Option<String>,
    pub frames: Filter,
}

/// How `hopline run` was called, which a reload needs to know.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Launch {
    pub config_file: Option<PathBuf>,
    pub overrides: Overrides,
}

/// Flags that take precedence over the configuration file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Overrides {
    pub interfaces: Vec<String>,
    pub protocols: Option<Vec<Source>>,
    pub cpus: Option<Vec<usize>>,
    pub shortcut: bool,
}

impl Launch {
    /// Reads the file, if there is one, and lays the flags over it.
    pub fn config(&self) -> Result<Config, hopline_formats::Error> {
        let mut config = self
            .config_file
            .as_deref()
            .map(hopline_formats::config::load)
            .transpose()?
            .unwrap_or_default();
        let Overrides { interfaces, protocols, cpus, shortcut } = &self.overrides;
        if !interfaces.is_empty() {
            let from_file =
                |name: &String| config.ports.iter().find(|port| port.name == *name).cloned();
            config.ports = interfaces
                .iter()
                .map(|name| from_file(name).unwrap_or(PortConfig::named(name)))
                .collect();
        }
        if let Some(protocols) = protocols {
            (config.run_mospf, config.run_rip) =
                (protocols.contains(&Source::Mospf), protocols.contains(&Source::Rip));
        }
        config.cpus = cpus.clone().unwrap_or(config.cpus);
        config.shortcut |= shortcut;
        Ok(config)
    }
}

/// Appends a framed message to `out`.
pub(crate) fn frame(message: &impl Serialize, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([0, 0, 0, 0, VERSION]);
    postcard::to_io(message, &mut *out).expect("a vector takes any message");
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, &'static str> {
    match body.split_first() {
        Some((&VERSION, message)) => {
            postcard::from_bytes(message).map_err(|_| "the message is malformed")
        }
        _ => {
            Err("the router and this command are different versions of hopline; restart the router")
        }
    }
}

/// Reads a request from what follows its length.
pub fn decode_request(body: &[u8]) -> Result<Request, &'static str> {
    decode(body)
}

impl Response {
    pub(crate) fn decode(body: &[u8]) -> Result<Response, &'static str> {
        decode(body)
    }
}
