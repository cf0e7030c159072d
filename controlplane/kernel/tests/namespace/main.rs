//! The monitor and the exporter against the real kernel, in namespaces. These need root.

mod export;
mod links;
mod mirror;
mod routes;
