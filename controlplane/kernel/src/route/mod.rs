//! Routes in the kernel's main table: following those of others, and writing hopline's own.

mod exporter;
mod message;
mod nexthop;
mod watcher;

pub use exporter::{Exporter, purge};
pub(crate) use watcher::RouteWatcher;

/// The protocol id of hopline's routes, as in `ip route show proto 104`.
pub const ROUTE_PROTOCOL: u8 = 104;

/// The metric of hopline's routes, so high that any other route to the same prefix wins.
///
/// FRR reads the top byte as an administrative distance. At 254 it prefers its own routes, and
/// still uses these; at 255 it would not.
pub const ROUTE_METRIC: u32 = 254 << 24;
