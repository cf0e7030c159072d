//! What a router does with packets, on real veth pairs and on both forwarding paths.
//!
//! A test host holds every destination, the impossible and unroutable ones too, and the namespaces
//! have no link to anything else.

mod arp;
mod bench;
mod checks;
mod craft;
mod crossing;
mod differential;
mod fragments;
mod generate;
mod icmp;
mod links;
mod load;
mod manual;
mod multipath;
mod options;
mod rings;
mod shortcut;
mod soak;
mod streams;
