//! A simulation's results, as text or JSON.

use std::io::{self, Write};
use std::time::Duration;

use hopline_lab::Topology;
use hopline_sim::{Event, EventKind, Paths, Phase, Report, Scenario};
use ipnet::Ipv4Net;
use serde::Serialize;

use crate::output;

pub(super) fn text(topology: &Topology, runs: &[(Scenario, Report)]) -> io::Result<()> {
    for (scenario, report) in runs {
        let protocol = scenario.profile.name();
        if scenario.timeline {
            let mut out = io::BufWriter::new(io::stdout().lock());
            for event in &report.timeline {
                let (seconds, line) = (event.time.as_secs_f64(), sentence(topology, &event.kind));
                writeln!(out, "{protocol} {seconds:9.3} s  {line}")?;
            }
            writeln!(out)?;
            out.flush()?;
        }
        if let Some(paths) = &report.paths {
            let rows = paths.iter().flat_map(|(from, row)| {
                row.iter()
                    .map(|(to, hops)| [protocol.into(), from.clone(), to.clone(), hops.to_string()])
            });
            output::table(["PROTOCOL", "FROM", "TO", "HOPS"], rows)?;
            writeln!(io::stdout())?;
        }
    }

    // Phase by phase, so that protocols stand side by side.
    let phases = runs.first().map_or(0, |(_, report)| report.phases.len());
    let rows = (0..phases).flat_map(|index| {
        runs.iter().map(move |(scenario, report)| {
            let phase = &report.phases[index];
            let time = |time| format!("{} ms", milliseconds(time));
            [
                phase.event.clone(),
                scenario.profile.name().into(),
                phase.converged.map_or("never".into(), time),
                phase.messages.to_string(),
                time(phase.looping),
                time(phase.black_hole),
            ]
        })
    });
    output::table(["EVENT", "PROTOCOL", "CONVERGED", "MESSAGES", "LOOPS", "BLACK HOLES"], rows)
}

fn sentence(topology: &Topology, kind: &EventKind) -> String {
    let name = |node: &usize| &topology.nodes[*node].name;
    match kind {
        EventKind::Fault(fault) => format!("== {fault}"),
        EventKind::Route { router, prefix, via, metric } => {
            format!("{}: {prefix} via {}, metric {metric}", name(router), name(via))
        }
        EventKind::Withdrawal { router, prefix } => format!("{}: {prefix} withdrawn", name(router)),
        EventKind::LoopFormed(prefix) => format!("!! packets for {prefix} loop"),
        EventKind::LoopEnded(prefix) => format!("!! packets for {prefix} no longer loop"),
        EventKind::Converged => "== converged".into(),
    }
}

/// One object for one protocol, and an array of them for several.
pub(super) fn json(topology: &Topology, runs: &[(Scenario, Report)]) -> io::Result<()> {
    let runs: Vec<_> =
        runs.iter().map(|(scenario, report)| RunJson::new(topology, scenario, report)).collect();
    match &runs[..] {
        [only] => output::json(only),
        _ => output::json(&runs),
    }
}

#[derive(Serialize)]
struct RunJson<'a> {
    protocol: &'static str,
    seed: u64,
    #[serde(flatten)]
    last: Option<PhaseJson<'a>>,
    phases: Vec<PhaseJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    paths: Option<&'a Paths>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    timeline: Vec<EventJson<'a>>,
}

impl<'a> RunJson<'a> {
    fn new(topology: &'a Topology, scenario: &Scenario, report: &'a Report) -> Self {
        RunJson {
            protocol: scenario.profile.name(),
            seed: scenario.seed,
            last: report.phases.last().map(PhaseJson::new),
            phases: report.phases.iter().map(PhaseJson::new).collect(),
            paths: report.paths.as_ref(),
            timeline: report.timeline.iter().map(|event| EventJson::new(topology, event)).collect(),
        }
    }
}

#[derive(Serialize)]
struct PhaseJson<'a> {
    event: &'a str,
    converged_ms: Option<u128>,
    messages: u64,
    loop_ms: u128,
    black_hole_ms: u128,
}

impl<'a> PhaseJson<'a> {
    fn new(phase: &'a Phase) -> Self {
        PhaseJson {
            event: &phase.event,
            converged_ms: phase.converged.map(milliseconds),
            messages: phase.messages,
            loop_ms: milliseconds(phase.looping),
            black_hole_ms: milliseconds(phase.black_hole),
        }
    }
}

#[derive(Serialize)]
struct EventJson<'a> {
    time_ms: f64,
    #[serde(flatten)]
    kind: KindJson<'a>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum KindJson<'a> {
    Phase { event: &'a str },
    Route { router: &'a str, prefix: Ipv4Net, via: &'a str, metric: u32 },
    Withdrawal { router: &'a str, prefix: Ipv4Net },
    LoopFormed { prefix: Ipv4Net },
    LoopEnded { prefix: Ipv4Net },
    Converged,
}

impl<'a> EventJson<'a> {
    fn new(topology: &'a Topology, event: &'a Event) -> Self {
        let name = |node: usize| topology.nodes[node].name.as_str();
        let kind = match event.kind {
            EventKind::Fault(ref event) => KindJson::Phase { event },
            EventKind::Route { router, prefix, via, metric } => {
                KindJson::Route { router: name(router), prefix, via: name(via), metric }
            }
            EventKind::Withdrawal { router, prefix } => {
                KindJson::Withdrawal { router: name(router), prefix }
            }
            EventKind::LoopFormed(prefix) => KindJson::LoopFormed { prefix },
            EventKind::LoopEnded(prefix) => KindJson::LoopEnded { prefix },
            EventKind::Converged => KindJson::Converged,
        };
        EventJson { time_ms: event.time.as_micros() as f64 / 1e3, kind }
    }
}

/// Rounded up, so that only no time at all shows as zero.
fn milliseconds(time: Duration) -> u128 {
    time.as_nanos().div_ceil(1_000_000)
}
