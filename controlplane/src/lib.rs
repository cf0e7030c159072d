//! The control plane: the RIB, ARP, ICMP, the routing protocols' driver, and the control socket.
//!
//! It is one thread around one event loop ([`Router::run`]). The parts that decide things, such as the
//! RIB, the slow path and the protocol cores, do no I/O and are told the time. No step of the
//! loop does unbounded work, so hellos and pings go on while a million routes load.
//!
//! Other programs talk to a running router through [`Client`].
#![forbid(unsafe_code)]

pub mod api;
mod client;
mod downlink;
mod kernel_sync;
mod metrics;
mod ports;
mod rib;
mod router;
mod routing;
mod server;
mod slow_path;
mod statics;
mod store;

pub use client::{Client, ClientError, RUN_DIRECTORY, Tap, namespace_inode, socket_path};
pub use ports::check_ports;
pub use router::{Inheritance, Router, first_checkpoint};
pub use store::Store;
