//! Networks to try a router on: topologies, and the network namespaces that make them real.
//!
//! Nothing here changes the namespace that it is called from.

mod namespace;
mod process;
pub mod topology;
mod veth;

pub use namespace::Namespace;
pub use process::{Process, stdout_of};
pub use topology::Topology;
pub use veth::Veth;
