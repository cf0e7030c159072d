//! The ways to see inside a running router.

mod capture;
mod metrics;
mod show;
mod trace;
mod watcher;
