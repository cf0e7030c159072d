//! The last few things that happened to routes and ports.

use std::collections::VecDeque;

use hopline_protocols::Time;

use crate::api::Event;

pub(super) const KEPT: usize = 256;

pub(super) struct Events {
    recent: VecDeque<(u64, Time, String)>,
    next: u64,
}

impl Events {
    pub(super) fn new(first: u64) -> Events {
        Events { recent: VecDeque::new(), next: first }
    }

    pub(super) fn push(&mut self, now: Time, text: String) {
        if self.recent.len() == KEPT {
            self.recent.pop_front();
        }
        self.recent.push_back((self.next, now, text));
        self.next += 1;
    }

    pub(super) fn after(&self, now: Time, after: u64) -> Vec<Event> {
        let event = |(number, time, text): &(u64, Time, String)| Event {
            number: *number,
            age_ms: now.saturating_sub(*time).as_millis() as u64,
            text: text.clone(),
        };
        self.recent.iter().filter(|(number, ..)| *number > after).map(event).collect()
    }
}
