//! How soon the protocols find and repair paths.

use crate::Bench;

pub(crate) fn run(_: &mut Bench) -> anyhow::Result<()> {
    anyhow::bail!("`bench converge` is not implemented")
}
