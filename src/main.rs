//! The `hopline` command line.

mod commands;
mod logging;
mod output;
mod supervisor;
mod tapping;

use std::process::ExitCode;

use clap::Parser;

/// An IPv4 router for Linux on XDP and AF_XDP
#[derive(Parser)]
#[command(name = "hopline", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("hopline: {error:#}");
            ExitCode::FAILURE
        }
    }
}
