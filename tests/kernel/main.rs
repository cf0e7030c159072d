//! hopline beside Linux and its routing daemons. Linux forwards on no node.

mod daemons;
mod doctor;
mod export;
mod import;
mod local;
