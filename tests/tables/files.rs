//! Route files to load.

use std::io::Write;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// Consecutive /24s from 16.0.0.0 on. No packet is sent to them.
pub(crate) fn prefixes(count: u32) -> impl Iterator<Item = Ipv4Net> {
    (0..count).map(|index| Ipv4Net::new_assert(((16 << 24) + (index << 8)).into(), 24))
}

/// Those prefixes, a line each.
pub(crate) fn table(count: u32, gateway: &str) -> String {
    prefixes(count).map(|prefix| format!("{prefix} via {gateway}\n")).collect()
}

/// A TABLE_DUMP_V2 file (RFC 6396) with these routes and one for IPv6.
pub(crate) fn mrt(routes: &[(&str, &str)]) -> Vec<u8> {
    let record = |subtype: u8, body: &[u8]| {
        [&[0x53, 0, 0, 0, 0, 13, 0, subtype, 0, 0, 0, body.len() as u8], body].concat()
    };
    let mut file = record(1, &[1, 1, 1, 1, 0, 0, 0, 1, 0, 2, 2, 2, 2, 10, 0, 2, 2, 0, 1]);
    for (prefix, gateway) in routes {
        let (prefix, gateway): (Ipv4Net, Ipv4Addr) =
            (prefix.parse().unwrap(), gateway.parse().unwrap());
        let network = &prefix.addr().octets()[..prefix.prefix_len().div_ceil(8).into()];
        let one_entry = [0, 1, 0, 0, 0, 0, 0, 0, 0, 11, 0x40, 1, 1, 0, 0x40, 3, 4];
        let body = [&[0, 0, 0, 0, prefix.prefix_len()], network, &one_entry, &gateway.octets()];
        file.extend(record(2, &body.concat()));
    }
    file.extend(record(4, &[0, 0, 0, 0, 32, 0x20, 0x01, 0x0d, 0xb8, 0, 0]));
    file
}

/// The file as it is, in gzip and in bzip2.
pub(crate) fn in_each_compression(plain: &[u8]) -> [Vec<u8>; 3] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(plain).unwrap();
    bzip2.write_all(plain).unwrap();
    [plain.to_vec(), gzip.finish().unwrap(), bzip2.finish().unwrap()]
}
