//! Networks to try a router on: topologies, and the network namespaces that make them real.
//!
//! Nothing here changes the network of the namespace that it is called from.

mod bird;
mod convergence;
mod draw;
pub mod interrupt;
mod lab;
mod launch;
mod namespace;
mod network;
pub mod probe;
mod process;
mod routers;
pub mod topology;
mod veth;

pub use bird::Bird;
pub use convergence::wait_for_routes;
pub use draw::Picture;
pub use lab::Lab;
pub use launch::Launch;
pub use namespace::Namespace;
pub use network::Network;
pub use process::{Process, stdout_of};
pub use routers::Routers;
pub use topology::Topology;
pub use veth::Veth;
