//! Each view as an aligned table.

use std::collections::BTreeMap;
use std::io::{self, Write};

use hopline_controlplane::api::*;
use hopline_shm::{DropReason, PuntReason, Reasons};

use crate::output::table;

pub(super) fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".to_owned(), |value| value.to_string())
}

fn list(values: impl IntoIterator<Item = impl ToString>) -> String {
    let values: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
    or_dash(Some(values.join(",")).filter(|text| !text.is_empty()))
}

fn lower_case(value: impl std::fmt::Debug) -> String {
    format!("{value:?}").to_lowercase()
}

fn seconds(milliseconds: u64) -> String {
    format!("{:.1} s", milliseconds as f64 / 1000.0)
}

pub(super) fn status(status: &Status) -> io::Result<()> {
    let Status { dataplane, controlplane, uptime_seconds: up, .. } = status;
    let rows = [
        ("protocols", list(status.protocols.iter().map(|protocol| protocol.name()))),
        ("routes", status.routes.to_string()),
        ("shortcut", if status.shortcut { "on" } else { "off" }.to_owned()),
        ("uptime", format!("{}:{:02}:{:02}", up / 3600, up / 60 % 60, up % 60)),
        ("hopline run", format!("pid {}, version {}", status.pid, status.version)),
        ("data plane", format!("pid {}, on CPU {}", dataplane.pid, list(&dataplane.cpus))),
        ("control plane", format!("pid {}, {} restarts", controlplane.pid, controlplane.restarts)),
    ];
    table(
        ["router id", &or_dash(status.router_id)],
        rows.map(|(name, value)| [name.to_owned(), value]),
    )
}

pub(super) fn interfaces(interfaces: &[Interface]) -> io::Result<()> {
    let row = |port: &Interface| {
        let notes =
            [(port.zero_copy, "zero-copy"), (port.shaped, "shaped"), (port.passive, "passive")];
        let notes = notes.into_iter().filter_map(|(holds, note)| holds.then_some(note.to_owned()));
        [
            port.name.clone(),
            list(&port.addresses),
            if port.up { "up" } else { "down" }.to_owned(),
            port.mtu.to_string(),
            port.queues.to_string(),
            port.cost.to_string(),
            list(port.xdp_mode.map(lower_case).into_iter().chain(notes)),
            port.shortcut_reason
                .as_ref()
                .map_or("yes".to_owned(), |reason| format!("no: {reason}")),
        ]
    };
    table(
        ["NAME", "ADDRESSES", "STATE", "MTU", "QUEUES", "COST", "MODE", "SHORTCUT"],
        interfaces.iter().map(row),
    )?;
    interfaces
        .iter()
        .filter_map(|port| port.error.as_ref())
        .try_for_each(|error| writeln!(io::stdout(), "\n{error}"))
}

pub(super) fn neighbors(neighbors: &[Neighbor]) -> io::Result<()> {
    let row = |neighbor: &Neighbor| {
        let Neighbor { protocol, router_id, address, interface, last_heard_ms } = neighbor.clone();
        [
            protocol.name().to_owned(),
            or_dash(router_id),
            address.to_string(),
            interface,
            seconds(last_heard_ms) + " ago",
        ]
    };
    table(["PROTOCOL", "ROUTER ID", "ADDRESS", "INTERFACE", "HEARD"], neighbors.iter().map(row))
}

pub(super) fn database(entries: &[DatabaseEntry]) -> io::Result<()> {
    let mut rows = Vec::new();
    for entry in entries {
        let row = |link: Option<&DatabaseLink>| {
            [
                entry.router_id.to_string(),
                entry.sequence.to_string(),
                format!("{} s", entry.age),
                or_dash(link.map(|link| link.network)),
                or_dash(link.and_then(|link| link.neighbor)),
                or_dash(link.map(|link| link.cost)),
            ]
        };
        rows.extend(
            entry.links.iter().map(Some).chain(entry.links.is_empty().then_some(None)).map(row),
        );
    }
    table(["ROUTER ID", "SEQUENCE", "AGE", "NETWORK", "NEIGHBOR", "COST"], rows)
}

pub(super) fn arp(entries: &[ArpEntry]) -> io::Result<()> {
    let row = |entry: &ArpEntry| {
        [
            entry.address.to_string(),
            or_dash(entry.mac.as_ref()),
            entry.interface.clone(),
            lower_case(entry.state),
        ]
    };
    table(["ADDRESS", "MAC", "INTERFACE", "STATE"], entries.iter().map(row))
}

pub(super) fn events(events: &[Event]) -> io::Result<()> {
    table(
        ["WHEN", "WHAT"],
        events.iter().map(|event| [seconds(event.age_ms) + " ago", event.text.clone()]),
    )
}

/// Reasons that have not occurred are left out.
pub(super) fn counters(counters: &Counters) -> io::Result<()> {
    let row = |name: &str, count: u64, meaning: &str| {
        [name.to_owned(), count.to_string(), meaning.to_owned()]
    };
    let mut rows = vec![
        row("received", counters.received, ""),
        row("forwarded af_xdp", counters.forwarded.af_xdp, ""),
        row("forwarded shortcut", counters.forwarded.shortcut, ""),
        row("to_linux", counters.to_linux, "not IPv4, or for a program on the router"),
    ];
    let mut group =
        |group: &str, counts: &BTreeMap<String, u64>, meaning: fn(&str) -> &'static str| {
            let seen = counts.iter().filter(|&(_, &count)| count > 0);
            rows.extend(
                seen.map(|(name, &count)| row(&format!("{group} {name}"), count, meaning(name))),
            );
        };
    group("punted", &counters.punted, meaning::<PuntReason>);
    group("dropped", &counters.dropped, meaning::<DropReason>);
    group("rejected", &counters.rejected, |_| "why mOSPF or RIP refused a packet");
    table(["COUNTER", "PACKETS", "MEANING"], rows)?;

    writeln!(io::stdout())?;
    let port = |port: &PortCounters| {
        let [a, b, c, d] = [port.rx_packets, port.rx_bytes, port.tx_packets, port.tx_bytes]
            .map(|count| count.to_string());
        [port.name.clone(), a, b, c, d]
    };
    table(
        ["PORT", "RX PACKETS", "RX BYTES", "TX PACKETS", "TX BYTES"],
        counters.ports.iter().map(port),
    )
}

fn meaning<R: Reasons>(name: &str) -> &'static str {
    R::ALL.iter().find(|reason| reason.name() == name).map_or("", |reason| reason.meaning())
}
