//! Runs the router's own protocol cores in virtual time.
//!
//! The [`engine`] carries packets over the [`wiring`] and jumps from one deadline to the next.
//! The [`monitor`] compares every table with the [`oracle`] as it changes, which is how a run knows
//! that it has converged and how long packets would have looped or vanished on the way.

mod engine;
mod monitor;
mod oracle;
mod paths;
mod report;
mod run;
mod scenario;
mod spf_time;
#[cfg(test)]
mod tests;
mod wiring;

pub use report::{Event, EventKind, Paths, Phase, Report};
pub use run::simulate;
pub use scenario::{Fault, Profile, Scenario};
pub use spf_time::spf_times;
