//! A full table arriving from another routing daemon.

use crate::Bench;

pub(crate) fn run(_: &mut Bench) -> anyhow::Result<()> {
    anyhow::bail!("`bench feed` is not implemented")
}
