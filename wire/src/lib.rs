//! Parses and emits packets, one file per format.
//!
//! A parser checks lengths once and returns a view with named fields, or an error that names
//! what is wrong. Nothing here does I/O.
#![forbid(unsafe_code)]

pub mod arp;
pub mod checksum;
pub mod ethernet;
pub mod icmp;
mod id;
pub mod ipv4;
pub mod mospf;
pub mod offload;
pub mod rip;
pub mod udp;

pub use id::{Mac, PortId, RouterId};
