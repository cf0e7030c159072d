//! What a control plane leaves for its successor, static routes aside.

use std::time::Duration;

use anyhow::{Context, Result};
use hopline_formats::config::Config;
use hopline_protocols::{Gateway, Time};
use hopline_wire::Mac;
use serde::{Deserialize, Serialize};

use super::{Router, clock};
use crate::api::Launch;
use crate::ports::Slots;
use crate::rib::Reach;
use crate::store::Store;

/// The longest that a change which moves no route waits to be saved.
const LAZY: Duration = Duration::from_secs(1);
/// After a write, the next waits this many times as long as it took.
const REST_FACTOR: u32 = 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub(super) config: Config,
    pub(super) launch: Launch,
    pub(super) started: Time,
    pub(super) slots: Slots,
    pub(super) neighbors: Vec<(Gateway, Mac)>,
    /// Encoded apart, so that a state which crashes its reader can be left unread.
    pub(super) routing: Vec<u8>,
}

/// Makes the store from which a router's first control plane starts.
pub fn first_checkpoint(config: Config, launch: Launch) -> Result<Store> {
    let (slots, neighbors, routing) = Default::default();
    let mut store = Store::create()?;
    store.replace(&postcard::to_stdvec(&Checkpoint {
        config,
        launch,
        started: clock(),
        slots,
        neighbors,
        routing,
    })?)?;
    Ok(store)
}

pub(super) struct Saver {
    store: Store,
    due: Option<Time>,
    rested: Time,
}

impl Saver {
    pub(super) fn open(store: Store) -> Result<(Saver, Checkpoint)> {
        let checkpoint =
            postcard::from_bytes(&store.read()?).context("the checkpoint is damaged")?;
        Ok((Saver { store, due: None, rested: Time::ZERO }, checkpoint))
    }

    /// For what the data plane is about to be told and a successor must agree with.
    pub(super) fn at_once(&mut self) {
        self.due = Some(Time::ZERO);
    }

    pub(super) fn soon(&mut self) {
        self.by(self.rested);
    }

    pub(super) fn lazily(&mut self, now: Time) {
        self.by(self.rested.max(now + LAZY));
    }

    fn by(&mut self, time: Time) {
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.due
    }
}

impl Router {
    pub(super) fn save_if_due(&mut self) -> Result<()> {
        if self.saver.due.take_if(|due| *due <= self.now).is_none() {
            return Ok(());
        }
        let began = clock();
        let known = |(neighbor, reach)| {
            if let Reach::At(mac) = reach { Some((neighbor, mac)) } else { None }
        };
        let checkpoint = Checkpoint {
            config: self.config.clone(),
            launch: self.launch.clone(),
            started: self.started,
            slots: self.ports.slots().clone(),
            neighbors: self.slow_path.neighbors().filter_map(known).collect(),
            routing: postcard::to_stdvec(&self.routing)?,
        };
        self.saver.store.replace(&postcard::to_stdvec(&checkpoint)?)?;
        let ended = clock();
        self.saver.rested = ended + ((ended - began) * REST_FACTOR).min(2 * LAZY);
        Ok(())
    }
}
