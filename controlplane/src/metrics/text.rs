//! The metrics as text. Their names and labels never change.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::api::{Counters, Interface, Neighbor, PortCounters, Status};

/// What the metrics are made from.
pub(crate) struct Scrape {
    pub(crate) status: Status,
    pub(crate) counters: Counters,
    pub(crate) interfaces: Vec<Interface>,
    pub(crate) neighbors: Vec<Neighbor>,
    pub(crate) arp_entries: u64,
}

struct Page {
    text: String,
    open_metrics: bool,
}

impl Scrape {
    pub(crate) fn render(&self, open_metrics: bool) -> String {
        let Scrape { status, counters, interfaces, neighbors, arp_entries } = self;
        let mut page = Page { text: String::new(), open_metrics };
        let paths =
            [("af_xdp", counters.forwarded.af_xdp), ("shortcut", counters.forwarded.shortcut)];
        page.family("forwarded_packets_total", "Packets forwarded.", "path", paths);
        page.single("received_packets_total", "Frames received.", counters.received);
        page.single("linux_packets_total", "Frames given to Linux.", counters.to_linux);
        page.reasons("punted_packets_total", "Frames sent to the control plane.", &counters.punted);
        page.reasons("dropped_packets_total", "Frames dropped.", &counters.dropped);
        page.reasons(
            "rejected_packets_total",
            "Packets that mOSPF or RIP refused.",
            &counters.rejected,
        );
        page.single("icmp_errors_total", "ICMP errors sent.", counters.slow_path.icmp_errors_sent);

        let ports = |count: fn(&PortCounters) -> u64| {
            counters.ports.iter().map(move |port| (&port.name, count(port)))
        };
        page.family(
            "port_receive_packets_total",
            "Frames in.",
            "interface",
            ports(|port| port.rx_packets),
        );
        page.family(
            "port_receive_bytes_total",
            "Bytes in.",
            "interface",
            ports(|port| port.rx_bytes),
        );
        page.family(
            "port_transmit_packets_total",
            "Frames out.",
            "interface",
            ports(|port| port.tx_packets),
        );
        page.family(
            "port_transmit_bytes_total",
            "Bytes out.",
            "interface",
            ports(|port| port.tx_bytes),
        );
        let up = interfaces.iter().map(|port| (&port.name, port.up.into()));
        page.family("port_up", "Whether the port can forward.", "interface", up);
        let workers =
            counters.workers.iter().map(|worker| (worker.cpu.to_string(), worker.packets));
        page.family("worker_packets_total", "Frames that a worker received.", "cpu", workers);

        let heard = |protocol| {
            neighbors.iter().filter(|neighbor| neighbor.protocol == protocol).count() as u64
        };
        let protocols = status.protocols.iter().map(|&protocol| (protocol.name(), heard(protocol)));
        page.family("neighbors", "Routers heard.", "protocol", protocols);
        page.single("routes", "Routes in use.", status.routes);
        page.single("arp_entries", "Entries of the ARP table.", *arp_entries);
        page.single(
            "controlplane_restarts_total",
            "Restarts.",
            status.controlplane.restarts.into(),
        );
        page.single("uptime_seconds", "Time since the router started.", status.uptime_seconds);
        page.text + if open_metrics { "# EOF\n" } else { "" }
    }
}

impl Page {
    /// A name that ends in `_total` is a counter's, and OpenMetrics leaves that out of the heading.
    fn heading(&mut self, name: &str, help: &str) {
        let (family, kind) = match name.strip_suffix("_total") {
            Some(stem) => (if self.open_metrics { stem } else { name }, "counter"),
            None => (name, "gauge"),
        };
        let _ =
            writeln!(self.text, "# HELP hopline_{family} {help}\n# TYPE hopline_{family} {kind}");
    }

    fn single(&mut self, name: &str, help: &str, value: u64) {
        self.heading(name, help);
        let _ = writeln!(self.text, "hopline_{name} {value}");
    }

    fn reasons(&mut self, name: &str, help: &str, counts: &BTreeMap<String, u64>) {
        self.family(name, help, "reason", counts.iter().map(|(reason, &count)| (reason, count)));
    }

    fn family(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (impl AsRef<str>, u64)>,
    ) {
        self.heading(name, help);
        for (key, value) in samples {
            let key = key.as_ref().replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            let _ = writeln!(self.text, "hopline_{name}{{{label}=\"{key}\"}} {value}");
        }
    }
}
