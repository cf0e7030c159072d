//! Longest-prefix match and next hops.

use serde::{Deserialize, Serialize};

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
