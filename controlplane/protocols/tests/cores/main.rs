//! Each core alone, given crafted packets and a virtual clock. Networks of them are tested in the
//! simulator.

mod captures;
mod log;
mod mospf;
mod probe;
mod rip;
mod teaching;
