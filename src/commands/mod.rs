//! The commands, a file each.

mod bench;
mod capture;
mod check;
mod demo;
mod doctor;
mod generate;
mod lab;
mod lookup;
mod reload;
mod route;
mod run;
mod show;
mod sim;
mod top;
mod trace;

use crate::supervisor::plane;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Route between this namespace's interfaces, in the foreground
    Run(run::Args),
    /// Show the state of the running router
    Show(show::Args),
    /// Add, delete, look up or load routes
    Route(route::Args),
    /// Apply the configuration file again
    Reload(reload::Args),
    /// Check a configuration file
    Check(check::Args),
    /// Write a port's frames as pcap
    Capture(capture::Args),
    /// Show each step that the next packets take
    Trace(trace::Args),
    /// Watch rates, drops, neighbours and route events live
    Top(top::Args),
    /// Check this machine and its interfaces, and print the cure for each finding
    Doctor(doctor::Args),
    /// Look addresses up in a route file, offline
    Lookup(lookup::Args),
    /// Build four routers in namespaces, cut a link and show the new path
    Demo(demo::Args),
    /// Build and drive a network of routers in namespaces
    Lab(lab::Args),
    /// Run a routing protocol on a topology in virtual time
    Sim(sim::Args),
    /// Measure hopline beside its peers
    Bench(bench::Args),
    /// Write man pages or shell completions
    Generate(generate::Args),
    #[command(hide = true)]
    Plane(plane::Args),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<()> {
        match self {
            Command::Run(args) => run::run(args),
            Command::Show(args) => show::run(args),
            Command::Route(args) => route::run(args),
            Command::Reload(args) => reload::run(args),
            Command::Check(args) => check::run(args),
            Command::Capture(args) => capture::run(args),
            Command::Trace(args) => trace::run(args),
            Command::Top(args) => top::run(args),
            Command::Doctor(args) => doctor::run(args),
            Command::Lookup(args) => lookup::run(args),
            Command::Demo(args) => demo::run(args),
            Command::Lab(args) => lab::run(args),
            Command::Sim(args) => sim::run(args),
            Command::Bench(args) => bench::run(args),
            Command::Generate(args) => generate::run(args),
            Command::Plane(args) => plane::run(args),
        }
    }
}
