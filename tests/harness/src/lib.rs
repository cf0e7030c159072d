//! What the end-to-end tests share. Everything here panics on failure, as a test would.
//!
//! ```ignore
//! in_both_modes!(a_ping_loses_one_from_its_ttl);
//! fn a_ping_loses_one_from_its_ttl(mode: Mode) {
//!     let bed = Bed::one_router(mode);
//!     assert_eq!(ping(bed.node("h1"), bed.address("h2")), Some(63));
//! }
//! ```

mod bed;
mod daemons;
mod mode;
mod needs;
mod router;
mod tools;
mod wait;

pub use bed::Bed;
pub use daemons::{Bird, Frr};
pub use hopline_lab::{Namespace, Network, Process, Topology, Veth, stdout_of, topology};
pub use mode::Mode;
pub use needs::{has_root, has_tools, hopline, hopline_path, repository, shared_data};
pub use nix::sys::signal::Signal;
pub use router::Router;
pub use tools::{PingStream, iperf3, ping, ping_with, traceroute, wait_for_ping};
pub use wait::{PATIENCE, wait_for, wait_for_within, wait_until, wait_until_within};
