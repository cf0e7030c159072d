//! Routing protocol cores that do no I/O and read no clock.
//!
//! Events and the time go in through `handle_*`; packets, routes and the next deadline come out
//! through `poll_*`. The router and the simulator drive the same cores through [`Protocol`].
#![forbid(unsafe_code)]

mod addressing;
mod config;
mod log_limit;
mod mospf;
mod protocol;
mod random;
mod rip;
mod teaching;
mod throttle;
mod vector;

pub use config::{AuthAlgorithm, MospfConfig, RipAuth, RipConfig, Secret, Source, SplitHorizon};
pub use mospf::{DatabaseEntry, DatabaseLink, Mospf};
pub use protocol::{
    Datagram, Export, Gateway, Interface, Neighbor, Protocol, Rejection, Route, RouteChange, Time,
};
pub use rip::Rip;
pub use teaching::{Teaching, TeachingConfig};
