//! The panels of `top`, and where they go.

use std::collections::BTreeMap;

use hopline_controlplane::api::{ArpState, Counters, PortCounters};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Text};
use ratatui::widgets::{Block, Row, Table};

use super::state::State;
use super::units::{amount, rate, time};

/// A panel's borders and header.
const FRAME_LINES: u16 = 3;

pub(super) fn draw(frame: &mut Frame, state: &State) {
    let (ports, workers) = (ports(state), workers(state));
    let wanted = ports.rows.len().max(workers.rows.len()) as u16 + FRAME_LINES;
    let rates = Length(wanted.min(frame.area().height * 2 / 5));
    let [top, rates, middle, bottom, keys] =
        Layout::vertical([Length(2), rates, Fill(1), Fill(1), Length(1)]).areas(frame.area());
    frame.render_widget(summary(state), top);

    let [left, right] = Layout::horizontal([Fill(1), Length(16)]).areas(rates);
    ports.draw(frame, left);
    workers.draw(frame, right);
    let [left, right] = Layout::horizontal([Fill(1), Fill(1)]).areas(middle);
    reasons(state).draw(frame, left);
    neighbors(state).draw(frame, right);
    events(state).draw(frame, bottom);

    let hint = match &state.trouble {
        _ if state.paused => Line::from("paused: space resumes, q quits").reversed(),
        Some(why) => Line::from(why.as_str()).red().reversed(),
        None => Line::from("space pauses, q quits").dim(),
    };
    frame.render_widget(hint, keys);
}

fn summary(state: &State) -> Text<'static> {
    let status = &state.latest.status;
    let id = status.router_id.map_or("without an id".to_owned(), |id| id.to_string());
    let protocols: String = status.protocols.iter().map(|p| format!(", {}", p.name())).collect();
    let (uptime, routes) = (time(status.uptime_seconds), status.routes);
    let of = |counter: fn(&Counters) -> u64| rate(state.rate(|counters| Some(counter(counters))));
    Text::from_iter([
        Line::from(format!("hopline {id}, up {uptime}, {routes} routes{protocols}")).bold(),
        Line::from(format!(
            "packets/s: {} in, {} by AF_XDP, {} by shortcut, {} punted, {} dropped",
            of(|counters| counters.received),
            of(|counters| counters.forwarded.af_xdp),
            of(|counters| counters.forwarded.shortcut),
            of(|counters| counters.punted.values().sum()),
            of(|counters| counters.dropped.values().sum()),
        )),
    ])
}

fn ports(state: &State) -> Panel {
    let rows = state.latest.interfaces.iter().map(|interface| {
        let of = |counter: fn(&PortCounters) -> u64, scale: f64| {
            let port =
                |all: &Counters| all.ports.iter().find(|p| p.name == interface.name).map(counter);
            rate(state.rate(port).map(|rate| rate * scale))
        };
        let link = match (&interface.error, interface.up) {
            (Some(_), _) => "failed",
            (None, true) => "up",
            (None, false) => "down",
        };
        vec![
            interface.name.clone(),
            link.to_owned(),
            of(|port| port.rx_packets, 1.0),
            of(|port| port.rx_bytes, 8.0),
            of(|port| port.tx_packets, 1.0),
            of(|port| port.tx_bytes, 8.0),
        ]
    });
    const COLUMNS: &[Column] = &[
        Column::Wide("PORT"),
        Column::Word("LINK", 6),
        Column::Number("RX PKT/S"),
        Column::Number("RX BIT/S"),
        Column::Number("TX PKT/S"),
        Column::Number("TX BIT/S"),
    ];
    Panel { title: "Ports", columns: COLUMNS, rows: rows.collect() }
}

fn workers(state: &State) -> Panel {
    let rows = state.latest.counters.workers.iter().enumerate().map(|(index, worker)| {
        let packets = state.rate(|counters| Some(counters.workers.get(index)?.packets));
        vec![worker.cpu.to_string(), rate(packets)]
    });
    let columns = &[Column::Wide("CPU"), Column::Number("PKT/S")];
    Panel { title: "Workers", columns, rows: rows.collect() }
}

/// The reasons that have been counted at all, the busiest first.
fn reasons(state: &State) -> Panel {
    type Group = fn(&Counters) -> &BTreeMap<String, u64>;
    let groups: [(&str, Group); 3] =
        [("drop", |c| &c.dropped), ("punt", |c| &c.punted), ("reject", |c| &c.rejected)];
    let mut counted = Vec::new();
    for (kind, group) in groups {
        for (name, &total) in group(&state.latest.counters).iter().filter(|entry| *entry.1 > 0) {
            let growth = state.rate(|counters| Some(*group(counters).get(name).unwrap_or(&0)));
            counted
                .push((growth, vec![format!("{kind} {name}"), rate(growth), amount(total as f64)]));
        }
    }
    counted.sort_by(|a, b| b.0.unwrap_or(0.0).total_cmp(&a.0.unwrap_or(0.0)));
    let columns = &[Column::Wide("REASON"), Column::Number("PKT/S"), Column::Number("TOTAL")];
    Panel { title: "Drops and punts", columns, rows: counted.into_iter().map(|c| c.1).collect() }
}

/// Routers first, then the other stations that ARP knows.
fn neighbors(state: &State) -> Panel {
    let (routers, stations) = (&state.latest.neighbors, &state.latest.arp);
    let stations = stations.iter().filter(|s| routers.iter().all(|r| r.address != s.address));
    let stations = stations.map(|station| {
        let known = match station.state {
            ArpState::Resolving => "arp asking",
            ArpState::Reachable => "arp",
            ArpState::Failed => "arp failed",
        };
        vec![station.address.to_string(), station.interface.clone(), known.to_owned()]
    });
    let routers = routers.iter().map(|router| {
        let heard = format!("{} {}", router.protocol.name(), time(router.last_heard_ms / 1000));
        vec![router.address.to_string(), router.interface.clone(), heard]
    });
    let columns = &[Column::Word("ADDRESS", 15), Column::Wide("PORT"), Column::Word("HEARD", 10)];
    Panel { title: "Neighbors", columns, rows: routers.chain(stations).collect() }
}

fn events(state: &State) -> Panel {
    let newest_first = state.latest.events.iter().rev();
    let rows = newest_first.map(|event| vec![time(event.age_ms / 1000), event.text.clone()]);
    let columns = &[Column::Word("AGO", 6), Column::Wide("EVENT")];
    Panel { title: "Route events", columns, rows: rows.collect() }
}

/// A heading, and how its column is laid out.
#[derive(Clone, Copy)]
enum Column {
    /// Takes the room that is left.
    Wide(&'static str),
    Word(&'static str, u16),
    /// Aligned right, and as wide as its heading.
    Number(&'static str),
}

impl Column {
    fn width(self) -> Constraint {
        match self {
            Column::Wide(_) => Fill(1),
            Column::Word(_, width) => Length(width),
            Column::Number(heading) => Length(heading.len() as u16),
        }
    }

    fn heading(self) -> Line<'static> {
        let (Column::Wide(heading) | Column::Word(heading, _) | Column::Number(heading)) = self;
        self.cell(heading)
    }

    /// An interface's name may hold control characters, which must not reach the terminal.
    fn cell(self, text: &str) -> Line<'static> {
        let line = Line::from(text.replace(char::is_control, "?"));
        if matches!(self, Column::Number(_)) { line.right_aligned() } else { line }
    }
}

struct Panel {
    title: &'static str,
    columns: &'static [Column],
    rows: Vec<Vec<String>>,
}

impl Panel {
    /// Draws the rows that fit, and says how many do not.
    fn draw(&self, frame: &mut Frame, area: Rect) {
        let room = usize::from(area.height.saturating_sub(FRAME_LINES));
        let mut block = Block::bordered().title(format!(" {} ", self.title).bold());
        if self.rows.len() > room {
            let more = Line::from(format!(" {} more ", self.rows.len() - room));
            block = block.title_bottom(more.right_aligned());
        }
        let rows = self.rows.iter().take(room).map(|cells| {
            Row::new(self.columns.iter().zip(cells).map(|(column, text)| column.cell(text)))
        });
        let header = Row::new(self.columns.iter().map(|column| column.heading())).cyan();
        let table = Table::new(rows, self.columns.iter().map(|column| column.width()));
        frame.render_widget(table.header(header).block(block), area);
    }
}
