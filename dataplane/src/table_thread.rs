//! The thread that turns the control plane's batches into snapshots.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::Result;
use hopline_ebpf::Mirror;
use hopline_fib::Publisher;
use hopline_shm::{Bell, Change, Receiver, Report, Sender, Setup};

use crate::batch::{Assembler, Batch};
use crate::ports::Ports;
use crate::snapshot::Snapshot;
use crate::tables::Tables;
use crate::wait::Sleeper;

/// How often a data plane without tables asks for them.
const ASK_AGAIN: Duration = Duration::from_secs(1);
/// How soon the thread looks again at a snapshot still in use, or at a full reports ring.
const RETRY: Duration = Duration::from_millis(5);
/// Reports beyond this many are dropped while nobody reads them; a new reader starts afresh.
const MAX_UNSENT: usize = 4096;
/// After this many changed routes, memory that they needed in passing goes back to the system.
const TRIM_AFTER: usize = 100_000;

pub(crate) struct TableThread {
    tables: Tables,
    publisher: Publisher<Snapshot>,
    mirror: Mirror,
    setup: Setup,
    ports: Ports,
    reports: Sender<Report>,
    unsent: VecDeque<Report>,
    untrimmed: usize,
}

impl TableThread {
    pub(crate) fn new(
        publisher: Publisher<Snapshot>,
        mirror: Mirror,
        ports: Ports,
        reports: Sender<Report>,
    ) -> Self {
        let (tables, setup) = (Tables::default(), Setup::default());
        let (unsent, untrimmed) = (VecDeque::new(), TRIM_AFTER);
        TableThread { tables, publisher, mirror, setup, ports, reports, unsent, untrimmed }
    }

    pub(crate) fn run(
        mut self,
        mut changes: Receiver<Change>,
        bell: &Bell,
        room: &Bell,
    ) -> Result<Infallible> {
        let (mut assembler, mut sleeper) = (Assembler::default(), Sleeper::default());
        let mut asked: Option<Instant> = None;
        loop {
            bell.clear();
            let mut midway = false;
            while let Some(record) = changes.receive() {
                let batch = assembler.push(record.map(|(change, _)| change));
                midway = batch.is_none();
                if let Some(batch) = batch {
                    self.apply(batch)?;
                    self.send_reports();
                    asked = None;
                }
            }
            if midway {
                // The rest of the batch may be waiting for room in the ring.
                room.ring();
            }
            if assembler.is_lost() && asked.is_none_or(|when| when.elapsed() >= ASK_AGAIN) {
                self.unsent.push_back(Report::NeedTables);
                asked = Some(Instant::now());
            }
            self.send_reports();

            let unfinished = self.publisher.collect() || !self.unsent.is_empty();
            if !unfinished && self.untrimmed >= TRIM_AFTER {
                self.untrimmed = 0;
                hopline_shm::release_free_memory();
            }
            let timeout =
                if unfinished { Some(RETRY) } else { assembler.is_lost().then_some(ASK_AGAIN) };
            sleeper.until_readable(bell.as_fd(), [], timeout);
        }
    }

    fn apply(&mut self, batch: Batch) -> Result<()> {
        let was_mirrored = self.setup.shortcut;
        self.tables.apply(&batch);
        self.untrimmed += batch.routes.len();
        let setup_changed = batch.setup.is_some();
        if let Some(setup) = batch.setup {
            self.setup = setup;
            self.ports.describe(&self.setup);
        }
        // Workers come first: they take over whatever the mirror is briefly unsure of.
        let snapshot = &self.tables.snapshot;
        self.publisher.publish(snapshot.clone());

        if self.setup.shortcut && (batch.fresh || !was_mirrored) {
            self.mirror.replace(&snapshot.routes, snapshot.next_hops());
        } else if self.setup.shortcut {
            batch
                .next_hops
                .iter()
                .for_each(|(&id, next_hop)| self.mirror.set_next_hop(id, next_hop));
            self.mirror.update(&snapshot.routes, batch.routes.iter().map(|&(prefix, _)| prefix));
        }
        if setup_changed {
            self.unsent.extend(self.ports.reconcile(&self.setup));
        }

        if batch.fresh {
            self.unsent
                .push_back(Report::Identity { pid: std::process::id(), cpus: self.ports.cpus() });
        }
        if batch.count {
            self.unsent.push_back(Report::Counters(self.ports.counters()?));
        }
        self.unsent.push_back(Report::Applied(batch.number));
        Ok(())
    }

    fn send_reports(&mut self) {
        while self.unsent.pop_front_if(|report| self.reports.send(report, &[])).is_some() {}
        self.unsent.drain(..self.unsent.len().saturating_sub(MAX_UNSENT));
        self.reports.flush();
    }
}
