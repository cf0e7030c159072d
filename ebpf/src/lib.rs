//! The XDP program, its loader and its maps. The program itself is in `bpf/`.

mod events;
mod layout;
mod mirror;
mod program;
mod state;
#[cfg(test)]
mod tests;

pub use events::Events;
pub use layout::MAX_QUEUES;
pub use mirror::Mirror;
pub use program::{Attachment, Program};
