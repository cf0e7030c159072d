//! One neighbour: whether it is alive, and which LSUs it is owed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use hopline_wire::RouterId;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::Time;

/// Lets the neighbour digest our hello, and lets our own LSU come to list it, before LSUs flow.
const OPENING_PAUSE: Duration = Duration::from_millis(20);
/// LSUs in flight to one hopline neighbour. It keeps a large database from overrunning a ring.
const WINDOW: usize = 64;
const ACK_DELAY: Duration = Duration::from_millis(50);
const RETRANSMIT: Duration = Duration::from_millis(250);
/// Rounds of retransmission without any acknowledgement before the rounds slow down.
const QUICK_ROUNDS: u32 = 3;
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Adjacency {
    pub router_id: RouterId,
    /// Our address on the shared network.
    pub local: Ipv4Net,
    /// `None` for a stock daemon.
    pub session: Option<u32>,
    pub last_heard: Time,
    /// Until then the neighbour is neither advertised nor routed through.
    pub damped_until: Option<Time>,
    pub last_synchronized: Time,
    hold: Duration,
    expires: Time,
    /// When to ask an overdue hopline neighbour for a hello, so that loss does not end it.
    probe_at: Option<Time>,
    #[serde(skip)]
    queue: Queue,
}

#[derive(Clone, Debug, Default)]
struct Queue {
    paused_until: Option<Time>,
    waiting: BTreeSet<RouterId>,
    /// The sequence number sent, and when.
    unacknowledged: BTreeMap<RouterId, (u16, Time)>,
    retransmit_at: Option<Time>,
    silent_rounds: u32,
    acks: Vec<(RouterId, u16)>,
    acks_at: Option<Time>,
}

impl Adjacency {
    pub(super) fn new(router_id: RouterId, local: Ipv4Net, damped_until: Option<Time>) -> Self {
        Adjacency {
            router_id,
            local,
            session: None,
            last_heard: Time::ZERO,
            damped_until,
            last_synchronized: Time::ZERO,
            hold: Duration::ZERO,
            expires: Time::ZERO,
            probe_at: None,
            queue: Queue::default(),
        }
    }

    pub(super) fn is_hopline(&self) -> bool {
        self.session.is_some()
    }

    pub(super) fn heard(&mut self, now: Time, hold: Duration) {
        self.last_heard = now;
        self.hold = hold;
        self.expires = now + hold;
        self.probe_at = self.is_hopline().then(|| now + hold * 2 / 5);
    }

    /// Our own absence is not the neighbour's fault: it gets a whole hold time again.
    pub(super) fn restore(&mut self, now: Time) {
        self.expires = now + self.hold;
        self.queue = Queue::default();
    }

    pub(super) fn is_dead(&self, now: Time) -> bool {
        self.expires <= now
    }

    pub(super) fn take_probe(&mut self, now: Time) -> bool {
        let due = self.probe_at.is_some_and(|at| at <= now);
        if due {
            self.probe_at = Some(now + PROBE_INTERVAL);
        }
        due
    }

    /// Owes the neighbour the whole database, to follow the hello that goes out at `hello_at`.
    pub(super) fn synchronize(&mut self, hello_at: Time, database: impl Iterator<Item = RouterId>) {
        self.last_synchronized = hello_at;
        self.queue = Queue {
            paused_until: Some(hello_at + OPENING_PAUSE),
            waiting: database.collect(),
            ..Queue::default()
        };
    }

    /// Owes the neighbour a new LSU of `originator`.
    pub(super) fn enqueue(&mut self, originator: RouterId) {
        self.queue.unacknowledged.remove(&originator);
        self.queue.waiting.insert(originator);
    }

    /// The neighbour showed that it lacks our LSU of `originator`, which may be on its way.
    pub(super) fn correct(&mut self, originator: RouterId) {
        if !self.queue.unacknowledged.contains_key(&originator) {
            self.queue.waiting.insert(originator);
        }
    }

    /// The neighbour showed that it has our LSU of `originator`.
    pub(super) fn dequeue(&mut self, originator: RouterId) {
        self.queue.unacknowledged.remove(&originator);
        self.queue.waiting.remove(&originator);
    }

    /// The next originator whose LSU may be sent now.
    pub(super) fn next_to_send(&mut self) -> Option<RouterId> {
        let queue = &mut self.queue;
        if queue.paused_until.is_some() || queue.unacknowledged.len() >= WINDOW {
            return None;
        }
        queue.waiting.pop_first()
    }

    pub(super) fn sent(&mut self, now: Time, originator: RouterId, sequence: u16) {
        if self.is_hopline() {
            self.queue.unacknowledged.insert(originator, (sequence, now));
            let timeout = self.queue.timeout();
            self.queue.retransmit_at.get_or_insert(now + timeout);
        }
    }

    pub(super) fn acknowledged(&mut self, acks: &[(RouterId, u16)]) {
        let queue = &mut self.queue;
        queue.silent_rounds = 0;
        for (originator, sequence) in acks {
            if queue.unacknowledged.get(originator).is_some_and(|(sent, _)| sent == sequence) {
                queue.unacknowledged.remove(originator);
            }
        }
        if queue.unacknowledged.is_empty() {
            queue.retransmit_at = None;
        }
    }

    /// Owes the neighbour an acknowledgement, which waits a little for company.
    pub(super) fn acknowledge(&mut self, now: Time, originator: RouterId, sequence: u16) {
        if self.is_hopline() && self.queue.acks.len() < WINDOW {
            self.queue.acks.push((originator, sequence));
            self.queue.acks_at.get_or_insert(now + ACK_DELAY);
        }
    }

    pub(super) fn take_acks(&mut self, now: Time) -> Option<Vec<(RouterId, u16)>> {
        let queue = &mut self.queue;
        let crowded = queue.acks.len() >= WINDOW / 2;
        queue.acks_at.take_if(|at| crowded || *at <= now)?;
        Some(std::mem::take(&mut queue.acks))
    }

    /// Ends the opening pause and queues overdue LSUs again. Returns whether there were any.
    pub(super) fn retransmit(&mut self, now: Time) -> bool {
        let queue = &mut self.queue;
        queue.paused_until.take_if(|until| *until <= now);
        if queue.retransmit_at.take_if(|at| *at <= now).is_none() {
            return false;
        }
        let (timeout, in_flight) = (queue.timeout(), queue.unacknowledged.len());
        let overdue = queue.unacknowledged.extract_if(.., |_, (_, sent)| *sent + timeout <= now);
        queue.waiting.extend(overdue.map(|(originator, _)| originator));
        let any = queue.unacknowledged.len() < in_flight;
        queue.silent_rounds += u32::from(any);
        let oldest = queue.unacknowledged.values().map(|(_, sent)| *sent).min();
        queue.retransmit_at = oldest.map(|sent| (sent + timeout).max(now + ACK_DELAY));
        any
    }

    pub(super) fn deadline(&self) -> Time {
        let Queue { paused_until, retransmit_at, acks_at, .. } = self.queue;
        [self.damped_until, self.probe_at, paused_until, retransmit_at, acks_at]
            .into_iter()
            .flatten()
            .fold(self.expires, Time::min)
    }
}

impl Queue {
    fn timeout(&self) -> Duration {
        RETRANSMIT * (1 << self.silent_rounds.saturating_sub(QUICK_ROUNDS).min(3))
    }
}
