//! Linux's links, addresses and routes, over netlink.
//!
//! Everything here is synchronous, and acts on the network namespace of the thread that opened
//! it. [`Monitor`] reads and [`Exporter`] writes; neither keeps a copy of the routing table.

mod link;
mod model;
mod monitor;
mod netlink;
mod route;

pub use link::{LinkDetails, Offload, XdpSupport, links};
pub use model::{Event, Link, LinkKind, Path, Route, Target};
pub use monitor::Monitor;
pub use route::{Exporter, ROUTE_METRIC, ROUTE_PROTOCOL, purge};
