//! `hopline reload`.

use std::io::{self, Write};

use anyhow::Context;
use hopline_controlplane::Client;

#[derive(clap::Args)]
#[command(
    after_help = "Reads the file that `hopline run --config` was given. A bad file changes nothing."
)]
pub(crate) struct Args {}

pub(crate) fn run(_: Args) -> anyhow::Result<()> {
    let mut client = Client::connect()?;
    let launch = client.launch()?;
    let file = launch
        .config_file
        .as_ref()
        .context("the router has no file to reload; start it with `hopline run --config FILE`")?;
    // A save that failed leaves an empty file, which would take away every port and route.
    anyhow::ensure!(
        !file.metadata().is_ok_and(|found| found.len() == 0),
        "{} is empty, so nothing was changed; to return to the defaults, write `version = 1` in it",
        file.display()
    );
    client.reload(launch.config()?)?;
    Ok(writeln!(io::stdout(), "reloaded {}", file.display())?)
}
