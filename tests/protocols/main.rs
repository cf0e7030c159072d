//! mOSPF and RIP on running routers and beside other daemons, the simulator's command line, and
//! the Wireshark dissector.

mod dissector;
mod link_state;
mod multipath;
mod paths;
mod redistribution;
mod rip;
mod safety;
mod simulator;
mod stock;
mod stranger;
