//! The diamond, labs, the demo and Mininet, end to end.

mod benchmark;
mod commands;
mod demo;
mod diamond;
mod mininet;
mod running_lab;
mod start_up;
mod topologies;
