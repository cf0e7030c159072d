//! Reads the files that users write.
#![forbid(unsafe_code)]

pub mod config;
