//! Packets through a router.

use crate::Bench;

pub(crate) fn run(_: &mut Bench) -> anyhow::Result<()> {
    anyhow::bail!("`bench forward` is not implemented")
}
