//! `hopline trace`: each step that a packet took.

use std::io::{self, BufWriter, Write};

use hopline_controlplane::api::{Frame, RouteKind, TapFilter};
use hopline_shm::{Direction, DropReason, Filter, Outcome, PuntReason, Reasons};
use serde::Serialize;

use crate::tapping::{self, Match};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only packets that arrive on this port
    #[arg(value_name = "IFACE")]
    interface: Option<String>,
    /// Stop after this many packets
    #[arg(long, short, value_name = "N", default_value_t = 10)]
    count: u64,
    /// Print a line of JSON for each packet
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    only: Match,
}

/// The field names are those of the JSON, and never change.
#[derive(Serialize)]
struct Trace {
    packet: String,
    steps: Vec<Step>,
}

#[derive(Serialize)]
struct Step {
    step: &'static str,
    detail: String,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let frames = Filter { arrivals_only: true, ..args.only.into() };
    let tap = tapping::open(TapFilter { interface: args.interface, frames })?;
    eprintln!("tracing the next {} packets", args.count);
    let mut number = 0;
    tapping::follow(
        tap,
        Some(args.count),
        &mut BufWriter::new(io::stdout().lock()),
        |out, frame| {
            let trace = Trace { packet: tapping::summary(&frame.bytes), steps: steps(frame) };
            if args.json {
                return Ok(writeln!(out, "{}", serde_json::to_string(&trace)?)?);
            }
            number += 1;
            writeln!(out, "packet {number}: {}", trace.packet)?;
            Ok(trace
                .steps
                .iter()
                .try_for_each(|Step { step, detail }| writeln!(out, "  {step:8}  {detail}"))?)
        },
    )
    .map(drop)
}

fn steps(frame: &Frame) -> Vec<Step> {
    let mut steps = vec![("port", frame.interface.clone())];
    let Direction::In(outcome) = frame.direction else { return Vec::new() };
    if was_checked(outcome) {
        steps.push(("checks", "passed".to_owned()));
        let route = frame.route.as_ref().map(|route| match route.kind {
            RouteKind::Local => "the router's own address".to_owned(),
            _ => format!("{} {} ({})", route.prefix, route.way(), route.protocol.name()),
        });
        steps.push(("route", route.unwrap_or_else(|| "none".to_owned())));
    }
    match outcome {
        Outcome::Forwarded { mac, shortcut, .. } => {
            let (via, port) = frame
                .next_hop
                .as_ref()
                .map(|hop| (hop.via, hop.interface.as_str()))
                .unwrap_or_default();
            let neighbor = via.map_or("the destination".to_owned(), |via| via.to_string());
            steps.push(("neighbor", format!("{neighbor} is at {mac}")));
            steps.push((
                "out",
                format!("{port}, by {}", if shortcut { "the shortcut" } else { "AF_XDP" }),
            ));
        }
        Outcome::Punted(reason) => {
            steps.push(("punt", explain(reason)));
            steps.push(("control", sequel(reason).to_owned()));
        }
        Outcome::Dropped(reason) | Outcome::Discarded(reason) => {
            steps.push(("drop", explain(reason)))
        }
        Outcome::Linux => steps.push(("out", "to Linux".to_owned())),
    }
    steps.into_iter().map(|(step, detail)| Step { step, detail }).collect()
}

/// Whether a frame with this outcome was a sound IPv4 packet that got as far as the lookup.
fn was_checked(outcome: Outcome) -> bool {
    use DropReason::*;
    match outcome {
        Outcome::Forwarded { .. } => true,
        Outcome::Punted(reason) => !matches!(reason, PuntReason::Arp | PuntReason::Routing),
        Outcome::Dropped(reason) => {
            matches!(reason, Blackhole | DirectedBroadcast | TxRingFull | TxRefused)
        }
        Outcome::Discarded(reason) => {
            matches!(
                reason,
                Blackhole
                    | TtlExpired
                    | NoRoute
                    | Rejected
                    | FragmentationNeeded
                    | ArpTimeout
                    | ArpQueueFull
                    | ArpTableFull
            )
        }
        Outcome::Linux => false,
    }
}

fn explain(reason: impl Reasons) -> String {
    format!("{}: {}", reason.name(), reason.meaning())
}

/// What the control plane does with such a frame.
fn sequel(reason: PuntReason) -> &'static str {
    match reason {
        PuntReason::Arp => "answers it, or learns from it",
        PuntReason::Routing => "gives it to the routing protocol",
        PuntReason::Local => "answers it, if it is a ping",
        PuntReason::TtlExpired => "drops it, and sends ICMP time exceeded",
        PuntReason::NoRoute => "drops it, and sends ICMP unreachable",
        PuntReason::Unresolved => "holds it until ARP has an answer",
        PuntReason::Options => "handles the options, and forwards it",
        PuntReason::TooBig => "fragments it, or sends ICMP fragmentation needed",
        PuntReason::Redirect => "may send an ICMP redirect",
    }
}
