//! A router whose processes die, whose ports change, and whose clients misbehave.

mod ports;
mod restarts;
mod safety;
