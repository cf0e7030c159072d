//! Linux's links, addresses and routes, over netlink.

mod model;

pub use model::{Event, Link, LinkKind, Path, Route, Target};
