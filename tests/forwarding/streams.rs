//! Streams from h1 to h2 across a [`Bed`], and the router's account of them.

use hopline_harness::{Bed, Mode, Router, Topology, wait_for_ping, wait_until};
use hopline_traffic::{Destinations, Interface, Sender, Stream};

/// A rate that a debug build carries on a busy machine.
pub(crate) const GENTLE: u64 = 2000;

/// h1, r1 and h2, with no protocol running and both hosts resolved.
pub(crate) fn one_router(mode: Mode) -> Bed {
    started(Bed::wired(&Topology::chain(1), mode), &[])
}

pub(crate) fn started(mut bed: Bed, arguments: &[&str]) -> Bed {
    bed.start("r1", &[&["--protocols", "none"], arguments].concat());
    wait_for_ping(bed.node("h1"), bed.address("h2"));
    bed
}

/// The first interface of a node.
pub(crate) fn eth0<'a>(bed: &'a Bed, node: &str) -> Interface<'a> {
    Interface::find(bed.node(node), &format!("{node}-eth0")).unwrap()
}

/// Frames from h1, by way of r1.
pub(crate) fn stream(bed: &Bed, to: impl Into<Destinations>) -> Stream<'_> {
    Stream::new(&eth0(bed, "h1"), eth0(bed, "r1").mac, to)
}

/// Returns when the sender has sent this many more frames.
pub(crate) fn let_flow(sender: &Sender, frames: u64) {
    let goal = sender.frames() + frames;
    wait_until("the stream flows", || sender.frames() >= goal);
}

pub(crate) fn dropped(router: &Router) -> u64 {
    let counters = router.show("counters");
    counters["dropped"].as_object().unwrap().values().map(|count| count.as_u64().unwrap()).sum()
}
