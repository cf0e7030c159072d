//! Reads the files that users write.
#![forbid(unsafe_code)]

pub mod config;
mod error;
pub mod routes;
pub mod text;

pub use error::Error;
