//! Netlink's framing and sockets.
//!
//! Messages are read in place, one attribute at a time: a full table passes with no allocation
//! per attribute, and what a newer kernel adds is skipped, not an error.

mod generic;
mod message;
mod socket;

pub(crate) use generic::Family;
pub(crate) use message::{Attributes, Message, Request, u16_at, u32_at};
pub(crate) use socket::{Received, Socket};
