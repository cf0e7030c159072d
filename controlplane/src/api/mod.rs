//! What travels over the control socket.
//!
//! The views are also the JSON that `hopline show` prints, so their field names never change.

mod message;
mod views;

pub use hopline_formats::config::StaticTarget;
pub use hopline_protocols::Source;
pub use message::{Launch, Overrides, Request, RouteQuery, TapFilter, decode_request};
pub(crate) use message::{MAX_REQUEST, Response, frame};
pub use views::*;
