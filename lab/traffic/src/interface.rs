//! An interface of a lab namespace.

use std::net::Ipv4Addr;

use anyhow::{Context, Result};
use hopline_lab::Namespace;
use hopline_wire::Mac;
use nix::ifaddrs::getifaddrs;

/// An interface as it was when it was found.
#[derive(Clone, Debug)]
pub struct Interface<'a> {
    pub namespace: &'a Namespace,
    pub name: String,
    pub index: u32,
    pub mac: Mac,
    /// Its first IPv4 address; 0.0.0.0 if it has none.
    pub address: Ipv4Addr,
}

impl<'a> Interface<'a> {
    pub fn find(namespace: &'a Namespace, name: &str) -> Result<Self> {
        let addresses = namespace.run(|| -> Result<Vec<_>> {
            let own = getifaddrs()?.filter(|entry| entry.interface_name == name);
            Ok(own.filter_map(|entry| entry.address).collect())
        })?;
        let link = (addresses.iter().find_map(|address| address.as_link_addr()))
            .with_context(|| format!("{} has no interface {name}", namespace.name()))?;
        let address = addresses.iter().find_map(|address| address.as_sockaddr_in());
        Ok(Self {
            namespace,
            name: name.to_owned(),
            index: link.ifindex() as u32,
            mac: Mac(link.addr().unwrap_or_default()),
            address: address.map_or(Ipv4Addr::UNSPECIFIED, |address| address.ip()),
        })
    }
}

impl std::fmt::Display for Interface<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} of {}", self.name, self.namespace.name())
    }
}
