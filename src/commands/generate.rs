//! `hopline generate`.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Write a man page for each command into a folder
    Man {
        /// Made if it is missing
        folder: PathBuf,
    },
    /// Print a shell's completion script
    Completions { shell: Shell },
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut cli = crate::Cli::command();
    match args.what {
        What::Man { folder } => fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(cli, &folder))
            .with_context(|| format!("cannot write man pages to {}", folder.display())),
        What::Completions { shell } => {
            // The generator panics when it cannot write, as on a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut cli, "hopline", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
