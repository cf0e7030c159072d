//! Which prefixes and addresses a routing protocol may believe in.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// Whether `prefix` is the default route or holds unicast addresses (RFC 2453, 3.9.2).
pub(crate) fn is_routable(prefix: Ipv4Net) -> bool {
    match prefix.addr().octets()[0] {
        // Halves such as 0.0.0.0/1 are a common way to override a default route.
        0 => prefix.prefix_len() < 8,
        127 | 224.. => false,
        _ => true,
    }
}

/// Whether a station on `network` could hold `address`.
pub(crate) fn is_host(network: Ipv4Net, address: Ipv4Addr) -> bool {
    let reserved = [network.network(), network.broadcast()];
    network.contains(&address) && (network.prefix_len() >= 31 || !reserved.contains(&address))
}
