//! Route changes, and what they cost the lookups.

use crate::Bench;

pub(crate) fn run(_: &mut Bench) -> anyhow::Result<()> {
    anyhow::bail!("`bench churn` is not implemented")
}
