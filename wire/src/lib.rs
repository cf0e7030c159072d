//! Parses and emits packets, one file per format.
//!
//! A parser checks lengths once and returns a view with named fields, or an error that names
//! what is wrong. Nothing here does I/O.
#![forbid(unsafe_code)]

pub mod checksum;
mod id;
pub mod mospf;
pub mod rip;

pub use id::{Mac, PortId, RouterId};
