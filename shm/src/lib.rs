//! The contract between the data plane and the control plane.
//!
//! One sealed memfd holds single-producer rings, and eventfds wake their readers:
//!
//! | Ring | Direction | Records |
//! |---|---|---|
//! | tables | down | [`Change`] |
//! | inject | down | [`Inject`] and a frame |
//! | reports | up | [`Report`] |
//! | punt, one per lane | up | [`Punt`] and a frame |
//! | tap, one per lane | up | [`Sighting`] and a frame |
//!
//! Each worker has a lane, and so has the data plane's express thread. The region outlives both
//! processes, and either may be killed between any two instructions. Neither trusts what it
//! reads: a record is copied out before it is decoded, and nonsense is skipped and reported.

mod channel;
mod counters;
mod frames;
mod mapping;
mod region;
mod ring;
mod tables;

pub use channel::{Bell, Corrupt, Receiver, Sender, decode};
pub use counters::{Counters, DropReason, PortCounters, PuntReason, Reasons, Traffic};
pub use frames::{Direction, Filter, Inject, Outcome, Punt, Sighting};
pub use hopline_fib::NextHopId;
pub use mapping::{Mapping, release_free_memory};
pub use region::{ControlEnd, DataEnd, Handles, Lane, Region};
pub use tables::{Change, NextHop, Path, Port, PortState, Report, Setup, XdpMode, path_for};

/// The most ports that a router has.
pub const MAX_PORTS: usize = 256;
/// The most equal-cost paths of one route.
pub const MAX_PATHS: usize = 16;
/// The most addresses of its own that a router has, its networks' broadcast addresses included.
pub const MAX_LOCALS: usize = 4096;
/// The largest MTU of a port.
pub const MAX_MTU: u16 = 9216;
