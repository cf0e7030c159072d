//! Keeps the open ports in step with the control plane's list.

mod attach;
mod bind;
mod busy;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use hopline_ebpf::{Attachment, Program};
use hopline_shm::{
    Counters, DropReason, Port, PortCounters, PortState, PuntReason, Report, Setup, XdpMode,
};
use hopline_wire::PortId;

use crate::packet_socket::PacketSocket;
use crate::stats::Stats;
use crate::worker::WorkerHandle;
use crate::xsk::SocketInfo;

struct OpenPort {
    ifindex: u32,
    queues: u32,
    mode: XdpMode,
    sockets: Vec<SocketInfo>,
    attachment: Attachment,
    /// Keeps a network card listening to the routing protocols' groups.
    _groups: Option<PacketSocket>,
}

pub(crate) struct Ports {
    program: Program,
    workers: Vec<WorkerHandle>,
    express: Arc<Stats>,
    open: BTreeMap<PortId, OpenPort>,
    /// Frames that overflowed sockets which have since been closed.
    past_overflows: u64,
}

impl Ports {
    pub(crate) fn new(program: Program, workers: Vec<WorkerHandle>, express: Arc<Stats>) -> Ports {
        Ports { program, workers, express, open: BTreeMap::new(), past_overflows: 0 }
    }

    /// The quick part of a new setup: tells the XDP program about the ports that stay open.
    pub(crate) fn describe(&mut self, setup: &Setup) {
        for (&id, open) in &self.open {
            let port =
                setup.ports.iter().find(|port| port.id == id && port.ifindex == open.ifindex);
            if port.is_none_or(|port| {
                self.program.set_port(port, port.shortcut_obstacle().is_none()).is_err()
            }) {
                self.program.clear_port(id);
            }
        }
    }

    /// The slow part: closes and opens ports, and returns the state of each.
    pub(crate) fn reconcile(&mut self, setup: &Setup) -> Vec<Report> {
        if let Err(error) = self.program.configure(setup) {
            tracing::warn!("{error:#}");
        }
        while let Some(id) =
            self.open.iter().find(|(id, open)| !self.may_stay(**id, open, setup)).map(|(id, _)| *id)
        {
            self.close(id);
        }
        let closed: Vec<_> =
            setup.ports.iter().filter(|port| !self.open.contains_key(&port.id)).collect();
        let mut failures = self.open_all(&closed);
        let report = |port: &Port| {
            let state = match self.open.get(&port.id) {
                Some(open) => PortState::Open {
                    mode: open.mode,
                    zero_copy: open.sockets.iter().all(|socket| socket.zero_copy),
                },
                None => PortState::Failed(format!(
                    "{}: {}",
                    port.name,
                    failures.remove(&port.id).unwrap_or_default()
                )),
            };
            Report::Port { ifindex: port.ifindex, state }
        };
        setup.ports.iter().map(report).collect()
    }

    fn may_stay(&self, id: PortId, open: &OpenPort, setup: &Setup) -> bool {
        // A UMEM keeps its first queue bound while it lives, so it must go before that port returns.
        let blocks = |port: &Port| {
            !self.open.contains_key(&port.id)
                && open.sockets.iter().any(|socket| socket.anchor == port.ifindex)
        };
        setup
            .ports
            .iter()
            .any(|port| (port.id, port.ifindex, port.queues) == (id, open.ifindex, open.queues))
            && !setup.ports.iter().any(blocks)
    }

    /// Returns why each port that is not open afterwards failed.
    fn open_all(&mut self, ports: &[&Port]) -> BTreeMap<PortId, String> {
        let mut failures = BTreeMap::new();
        for port in ports {
            match attach::attach(&mut self.program, port) {
                Ok((attachment, mode)) => {
                    let (ifindex, queues) = (port.ifindex, port.queues);
                    let _groups = attach::join_groups(port);
                    self.open.insert(
                        port.id,
                        OpenPort {
                            ifindex,
                            queues,
                            mode,
                            sockets: Vec::new(),
                            attachment,
                            _groups,
                        },
                    );
                }
                Err(error) => drop(failures.insert(port.id, format!("{error:#}"))),
            }
        }
        let attached: Vec<_> =
            ports.iter().copied().filter(|port| self.open.contains_key(&port.id)).collect();
        for (index, worker) in self.workers.iter().enumerate() {
            let (pools, sockets) =
                bind::bind_all(&bind::share(&attached, index, self.workers.len()));
            for (bind::Wanted { port, queue }, socket) in sockets {
                let redirected = socket.and_then(|socket| {
                    self.program.set_socket(port.id, queue, socket.fd())?;
                    Ok(socket)
                });
                match (redirected, self.open.get_mut(&port.id)) {
                    (Ok(socket), Some(open)) => open.sockets.push(socket),
                    (Ok(_), None) => {}
                    (Err(error), _) => drop(failures.insert(port.id, format!("{error:#}"))),
                }
            }
            pools.into_iter().for_each(|pool| worker.adopt(pool));
        }
        failures.keys().for_each(|&id| self.close(id));
        failures
    }

    fn close(&mut self, id: PortId) {
        self.program.clear_port(id);
        if let Some(open) = self.open.remove(&id) {
            drop(open.attachment);
            self.past_overflows += open.sockets.iter().map(SocketInfo::overflows).sum::<u64>();
            self.workers.iter().for_each(|worker| worker.close(id));
        }
    }

    pub(crate) fn cpus(&self) -> Vec<usize> {
        self.workers.iter().map(|worker| worker.cpu).collect()
    }

    /// The sum of every thread's counters, the program's and the sockets'.
    pub(crate) fn counters(&self) -> Result<Counters> {
        let sockets = self.open.values().flat_map(|open| &open.sockets);
        let overflows = self.past_overflows + sockets.map(SocketInfo::overflows).sum::<u64>();
        let mut totals = Counters {
            received: overflows,
            punted: vec![0; PuntReason::COUNT],
            dropped: vec![0; DropReason::COUNT],
            ports: self
                .open
                .keys()
                .map(|&id| PortCounters { id, ..PortCounters::default() })
                .collect(),
            workers: self.workers.iter().map(|worker| worker.stats.received.get()).collect(),
            ..Counters::default()
        };
        totals.dropped[DropReason::RxRingFull as usize] = overflows;
        self.workers
            .iter()
            .map(|worker| &worker.stats)
            .chain([&self.express])
            .for_each(|stats| stats.add_to(&mut totals));
        self.program.count(&mut totals)?;
        Ok(totals)
    }
}
