//! Longest-prefix matches in memory.

use crate::Bench;

pub(crate) fn run(_: &mut Bench) -> anyhow::Result<()> {
    anyhow::bail!("`bench lookup` is not implemented")
}
