//! The control plane's end of the tables ring: numbers batches, and waits for room.

use std::collections::VecDeque;

use hopline_shm::{Change, Sender, Setup};

use crate::rib::FibChanges;

const ROUTES_PER_RECORD: usize = 4096;

pub(crate) struct Downlink {
    ring: Sender<Change>,
    unsent: VecDeque<Change>,
    /// The number of the next batch.
    next: u64,
    applied: u64,
    /// What the next batch must carry even if no route changes.
    wanted: bool,
    count: bool,
    setup: Option<Setup>,
}

impl Downlink {
    /// `first` must exceed any number that an earlier control plane used.
    pub(crate) fn new(ring: Sender<Change>, first: u64) -> Downlink {
        Downlink {
            ring,
            unsent: VecDeque::new(),
            next: first,
            applied: first - 1,
            wanted: false,
            count: false,
            setup: None,
        }
    }

    /// A number that [`has_applied`](Self::has_applied) accepts once every change so far is forwarding.
    pub(crate) fn barrier(&mut self) -> u64 {
        self.wanted = true;
        self.next
    }

    /// As [`barrier`](Self::barrier), and by then the data plane has reported its counters.
    pub(crate) fn count(&mut self) -> u64 {
        self.count = true;
        self.barrier()
    }

    pub(crate) fn set_setup(&mut self, setup: Setup) {
        self.setup = Some(setup);
    }

    pub(crate) fn acknowledge(&mut self, number: u64) {
        if (self.applied..self.next).contains(&number) {
            self.applied = number;
        }
    }

    pub(crate) fn has_applied(&self, barrier: u64) -> bool {
        self.applied >= barrier
    }

    /// Whether some batch has not been acknowledged.
    pub(crate) fn is_waiting(&self) -> bool {
        self.applied + 1 < self.next
    }

    pub(crate) fn applied(&self) -> u64 {
        self.applied
    }

    /// Whether the ring is full, so that more changes would only pile up here.
    pub(crate) fn is_congested(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// Queues a batch, unless it would be empty. A `fresh` one supersedes all that is queued.
    pub(crate) fn commit(&mut self, changes: FibChanges, fresh: bool) {
        let FibChanges { next_hops, routes } = changes;
        if !(fresh
            || self.wanted
            || self.setup.is_some()
            || !next_hops.is_empty()
            || !routes.is_empty())
        {
            return;
        }
        if fresh {
            self.unsent.clear();
        }
        self.unsent.push_back(Change::Begin { number: self.next, fresh });
        self.unsent.extend(self.setup.take().map(Change::Setup));
        self.unsent
            .extend(next_hops.into_iter().map(|(id, next_hop)| Change::NextHop(id, next_hop)));
        self.unsent
            .extend(routes.chunks(ROUTES_PER_RECORD).map(|chunk| Change::Routes(chunk.to_vec())));
        self.unsent.extend((self.count || fresh).then_some(Change::Count));
        self.unsent.push_back(Change::Commit);
        (self.next, self.wanted, self.count) = (self.next + 1, false, false);
    }

    /// Moves as much into the ring as fits. The data plane rings back when it has made room.
    pub(crate) fn flush(&mut self) {
        while self.unsent.pop_front_if(|change| self.ring.send(change, &[])).is_some() {}
        self.ring.flush();
    }
}
