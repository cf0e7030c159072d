//! Longest-prefix match and next hops.
//!
//! A [`TrieWriter`] takes route changes and commits them as a [`Trie`], an immutable snapshot that
//! maps an address to a [`NextHopId`]. [`NextHops`] says what each id stands for, so that a
//! neighbour's change rewrites one entry however many routes use it. A [`Publisher`] hands
//! snapshots to [`Reader`]s on other threads without a lock.
//!
//! The trie reads an address in four steps:
//!
//! ```text
//! | 10 bits   | 8 bits         | 6 bits             | 8 bits                       |
//! | region    | node           | slot (one /24)     | host                         |
//! | directory | table in block | bitmap, run leaves | twig, only below a split /24 |
//! ```
//!
//! A region's table and nodes lie together in one immutable block. A commit writes new blocks for
//! the regions that changed and shares the others with earlier snapshots.

mod arena;
mod block;
mod kernel;
mod layout;
mod next_hops;
mod node;
mod prefetch;
mod publish;
mod region;
mod store;
mod trie;
mod twig;
mod writer;

use serde::{Deserialize, Serialize};

pub use next_hops::NextHops;
pub use publish::{Guard, Publisher, Reader};
pub use trie::Trie;
pub use writer::TrieWriter;

/// What a route points to: an index into a table of next hops.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[repr(transparent)]
pub struct NextHopId(pub u16);

impl NextHopId {
    /// The answer for an address that no route covers.
    pub const NONE: NextHopId = NextHopId(0);
}
