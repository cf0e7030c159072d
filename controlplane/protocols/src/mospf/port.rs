//! A port's hello timer, and the damping of one that flaps.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Interface, Time};

pub(super) const HELLO_INTERVAL: Duration = Duration::from_secs(5);
/// Stock daemons are known to bear twenty hellos a second.
pub(super) const SHORTEST_HELLO_GAP: Duration = Duration::from_millis(50);

const FIRST_DAMPING: Duration = Duration::from_millis(50);
const LONGEST_DAMPING: Duration = Duration::from_millis(1500);
/// A link that has not failed for this long is trusted again.
const FLAP_MEMORY: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Port {
    pub interface: Interface,
    pub session: u32,
    /// A hopline router has been heard here, so fast hellos have a listener.
    pub has_met_peer: bool,
    /// Until then the port is left out of the LSU.
    pub damped_until: Option<Time>,
    /// The next hello asks for one in return.
    pub wants_answer: bool,
    next_hello: Time,
    last_hello: Option<Time>,
    next_greeting: Time,
    /// The gap after the next hello. It grows to the standard interval.
    gap: Duration,
}

impl Port {
    pub(super) fn new(
        interface: Interface,
        session: u32,
        now: Time,
        damped_until: Option<Time>,
    ) -> Port {
        Port {
            interface,
            session,
            has_met_peer: false,
            damped_until,
            wants_answer: true,
            next_hello: now,
            last_hello: None,
            next_greeting: now,
            gap: SHORTEST_HELLO_GAP,
        }
    }

    /// Starts a run of quick hellos, since a link that has just come up may lose the first ones.
    pub(super) fn search(&mut self, now: Time) {
        self.gap = SHORTEST_HELLO_GAP;
        self.wants_answer = true;
        self.hello_soon(now);
    }

    /// Brings the next hello as far forward as the rate limit allows.
    pub(super) fn hello_soon(&mut self, now: Time) {
        let allowed = self.last_hello.map_or(now, |last| now.max(last + SHORTEST_HELLO_GAP));
        self.next_hello = self.next_hello.min(allowed);
    }

    /// Answers a newcomer at once, unless another has just come. Returns when the hello goes.
    pub(super) fn greet(&mut self, now: Time) -> Time {
        self.hello_soon(now);
        if std::mem::replace(&mut self.next_greeting, now + SHORTEST_HELLO_GAP) <= now {
            self.next_hello = now;
        }
        self.next_hello.max(now)
    }

    pub(super) fn hello_is_due(&self, now: Time) -> bool {
        !self.interface.passive && self.next_hello <= now
    }

    pub(super) fn sent_hello(&mut self, now: Time, interval: Duration) {
        self.last_hello = Some(now);
        self.next_hello = now + self.gap.min(interval);
        self.gap = (2 * self.gap).min(HELLO_INTERVAL);
        self.wants_answer = false;
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        let hello = (!self.interface.passive).then_some(self.next_hello);
        hello.into_iter().chain(self.damped_until).min()
    }
}

/// How often a port, or a neighbour on it, has failed of late.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Flaps {
    count: u32,
    last: Time,
}

impl Flaps {
    /// Counts a failure. Those at one instant, such as a port and its neighbours, are one.
    pub(super) fn record(&mut self, now: Time) {
        if self.count == 0 || now >= self.last + FLAP_MEMORY {
            self.count = 1;
        } else if now > self.last {
            self.count = self.count.saturating_add(1);
        }
        self.last = now;
    }

    /// Until when something that returns now must stay up before it is used. One failure is free.
    pub(super) fn damp(&self, now: Time) -> Option<Time> {
        let doublings = self.count.checked_sub(2)?.min(8);
        let wait = (FIRST_DAMPING * (1 << doublings)).min(LONGEST_DAMPING);
        (now < self.last + FLAP_MEMORY).then_some(now + wait)
    }
}
