//! Other crates' longest-prefix match, for `hopline bench lookup` to load.
//! `lab/bench/src/lookup/peer.rs` has the contract.

use std::ffi::{CStr, c_char, c_uint};
use std::net::Ipv4Addr;
use std::slice;

#[repr(C)]
struct Route {
    address: u32,
    next_hop: u16,
    length: u8,
}

type Table = Box<dyn Fn(&[u32], &mut [u64])>;

/// Puts the loop over a batch around a crate's lookup, which is inlined into it.
fn batched(lookup: impl Fn(u32) -> Option<u16> + 'static) -> Table {
    Box::new(move |addresses, next_hops| {
        for (&address, next_hop) in addresses.iter().zip(next_hops) {
            *next_hop = lookup(address).unwrap_or(0).into();
        }
    })
}

fn build(subject: &[u8], routes: &[Route]) -> Option<Table> {
    let routes = routes.iter().map(|route| ((route.address, route.length), route.next_hop));
    match subject {
        b"poptrie" => {
            let trie: poptrie::Poptrie<_, _> = routes.collect();
            Some(batched(move |address| trie.lookup(address).copied()))
        }
        b"prefix-trie" => {
            let trie: prefix_trie::PrefixMap<_, _> = routes.collect();
            Some(batched(move |address| trie.get_lpm(&(address, 32)).map(|found| *found.1)))
        }
        b"treebitmap" => {
            let mut trie = treebitmap::IpLookupTable::<Ipv4Addr, u16>::new();
            for ((address, length), next_hop) in routes {
                trie.insert(address.into(), length.into(), next_hop);
            }
            Some(batched(move |address| trie.longest_match(address.into()).map(|found| *found.2)))
        }
        _ => None,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn peer_build(
    subject: *const c_char,
    routes: *const Route,
    count: usize,
    _error: *mut *const c_char,
) -> Option<Box<Table>> {
    // SAFETY: the caller passes a string and `count` routes.
    let (subject, routes) =
        unsafe { (CStr::from_ptr(subject), slice::from_raw_parts(routes, count)) };
    build(subject.to_bytes(), routes).map(Box::new)
}

#[unsafe(no_mangle)]
extern "C" fn peer_choose(_: &Table, variant: c_uint) -> bool {
    variant == 0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn peer_lookup(
    table: &Table,
    addresses: *const u32,
    count: usize,
    out: *mut u64,
) {
    // SAFETY: the caller passes `count` addresses and room for as many answers.
    unsafe { table(slice::from_raw_parts(addresses, count), slice::from_raw_parts_mut(out, count)) }
}
