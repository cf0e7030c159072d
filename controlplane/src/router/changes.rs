//! Route changes and reloads that clients ask for, taken one at a time and a slice a turn.

use std::collections::VecDeque;

use hopline_formats::config::{Config, StaticTarget};

use super::{Pending, Router};
use crate::api::Response;
use crate::rib::Origin;
use crate::server::ConnectionId;
use crate::statics::{self, Job, Statics};

/// After a job of this many changes, the memory that it took in passing is given back.
const LARGE_JOB: usize = 100_000;

pub(super) enum Wish {
    Routes { targets: Vec<StaticTarget>, changes: statics::Changes, bulk: bool },
    Flush,
    Reload(Box<Config>),
}

pub(super) struct Changes {
    pub(super) statics: Statics,
    pub(super) queue: VecDeque<(ConnectionId, Wish)>,
    job: Option<(ConnectionId, Job)>,
}

impl Changes {
    pub(super) fn new(statics: Statics) -> Changes {
        Changes { statics, queue: VecDeque::new(), job: None }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.job.is_some() || !self.queue.is_empty()
    }
}

impl Router {
    pub(super) fn apply_changes(&mut self) {
        if self.downlink.is_congested() {
            return;
        }
        let Some((client, mut job)) = self.changes.job.take().or_else(|| self.next_job()) else {
            return;
        };
        if !job.advance(&mut self.rib) {
            self.server.stream(client, || Response::Progress(job.done as u64));
            self.changes.job = Some((client, job));
            return;
        }
        let (missing, is_large) = (job.missing, job.done >= LARGE_JOB);
        drop(job);
        self.pending.push((self.downlink.barrier(), Pending::Done { client, missing, is_large }));
        if let Err(error) = self.changes.statics.compact(&self.rib) {
            tracing::warn!("cannot shorten the journal of static routes: {error}");
        }
    }

    fn next_job(&mut self) -> Option<(ConnectionId, Job)> {
        let (client, wish) = self.changes.queue.pop_front()?;
        let accepted = match wish {
            Wish::Routes { targets, changes, bulk } => {
                let origin = if bulk { Origin::Bulk } else { Origin::Live };
                self.changes.statics.accept(targets, changes, origin, &self.ports, &self.rib)
            }
            Wish::Flush => {
                self.changes.statics.accept_flush(&self.rib).map_err(|reason| (reason, None))
            }
            Wish::Reload(config) => {
                self.reload(*config).map_err(|error| (format!("{error:#}"), None))
            }
        };
        let refuse =
            |(reason, target)| self.server.answer(client, &Response::Refused { reason, target });
        Some((client, accepted.map_err(refuse).ok()?))
    }
}
