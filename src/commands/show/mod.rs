//! `hopline show`: the running router's state, as a table or as JSON.

mod routes;
mod tables;

use std::io;

use hopline_controlplane::Client;
use serde::Serialize;

use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    what: What,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum What {
    /// The router's id, processes and number of routes
    Status,
    /// The ports, and whether each takes the shortcut
    Interfaces,
    /// The routes in use
    #[command(alias = "route")]
    Routes(routes::Args),
    /// The routers that mOSPF and RIP hear
    #[command(alias = "neighbours")]
    Neighbors,
    /// mOSPF's link-state database
    Database,
    /// The ARP table
    Arp,
    /// Packets forwarded, punted and dropped, by reason
    Counters,
    /// The latest changes to routes and ports
    Events,
}

pub(crate) fn run(Args { what, json }: Args) -> anyhow::Result<()> {
    let mut client = Client::connect()?;
    match what {
        What::Status => print(json, &client.status()?, tables::status)?,
        What::Interfaces => print(json, &client.interfaces()?[..], tables::interfaces)?,
        What::Routes(args) => routes::print(&mut client, args, json)?,
        What::Neighbors => print(json, &client.neighbors()?[..], tables::neighbors)?,
        What::Database => print(json, &client.database()?[..], tables::database)?,
        What::Arp => print(json, &client.arp()?[..], tables::arp)?,
        What::Counters => print(json, &client.counters()?, tables::counters)?,
        What::Events => print(json, &client.events(0)?[..], tables::events)?,
    }
    Ok(())
}

fn print<T: Serialize + ?Sized>(
    json: bool,
    view: &T,
    table: fn(&T) -> io::Result<()>,
) -> io::Result<()> {
    if json { output::json(&view) } else { table(view) }
}
