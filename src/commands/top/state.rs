//! What `top` knows: the router's last two samples, and the rates between them.

use std::time::{Duration, Instant};

use hopline_controlplane::{Client, ClientError, api};

/// How late a sample may be before the figures on the screen are called stale.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Sample {
    pub(super) status: api::Status,
    pub(super) interfaces: Vec<api::Interface>,
    pub(super) neighbors: Vec<api::Neighbor>,
    pub(super) arp: Vec<api::ArpEntry>,
    pub(super) events: Vec<api::Event>,
    pub(super) counters: api::Counters,
    counted: Instant,
}

impl Sample {
    pub(super) fn take(client: &mut Client) -> Result<Sample, ClientError> {
        Ok(Sample {
            status: client.status()?,
            interfaces: client.interfaces()?,
            neighbors: client.neighbors()?,
            arp: client.arp()?,
            events: client.events(0)?,
            counters: client.counters()?,
            counted: Instant::now(),
        })
    }
}

pub(super) struct State {
    pub(super) latest: Sample,
    earlier: Option<Sample>,
    /// Why `latest` is out of date, if it is.
    pub(super) trouble: Option<String>,
    pub(super) paused: bool,
    interval: Duration,
    heard: Instant,
}

impl State {
    pub(super) fn new(latest: Sample, interval: Duration) -> State {
        let heard = latest.counted;
        State { latest, earlier: None, trouble: None, paused: false, interval, heard }
    }

    pub(super) fn update(&mut self, sample: Result<Sample, ClientError>) {
        self.heard = Instant::now();
        match sample {
            _ if self.paused => {}
            Ok(sample) => {
                let earlier = std::mem::replace(&mut self.latest, sample);
                self.earlier = self.trouble.take().is_none().then_some(earlier);
            }
            Err(ClientError::NotRunning) => self.fail("the router has stopped; waiting for it"),
            Err(error) => self.fail(&error.to_string()),
        }
    }

    /// Returns whether the router has just been found not to answer.
    pub(super) fn notice_silence(&mut self) -> bool {
        let silent = self.trouble.is_none() && self.heard.elapsed() > self.interval + PATIENCE;
        if silent {
            self.fail("the router does not answer");
        }
        silent
    }

    fn fail(&mut self, why: &str) {
        (self.trouble, self.earlier) = (Some(why.to_owned()), None);
    }

    /// How fast a counter grows, per second. `None` if one of the two samples lacks it, or if a
    /// restart has set it back.
    pub(super) fn rate(&self, counter: impl Fn(&api::Counters) -> Option<u64>) -> Option<f64> {
        let (earlier, latest) = (self.earlier.as_ref()?, &self.latest);
        let growth = counter(&latest.counters)?.checked_sub(counter(&earlier.counters)?)?;
        Some(growth as f64 / (latest.counted - earlier.counted).as_secs_f64())
    }
}
