//! One end of a closed loop: sends test frames back in XDP.

use std::time::Duration;

use anyhow::Result;

use crate::program::{Program, clock_ns, object};
use crate::{Destinations, Interface, Tally};

/// Returns each frame with a fresh TTL. The other end of its veth needs GRO or an XDP program.
pub struct Reflector(Program);

impl Reflector {
    /// Reflects for `limit`, and drops from then on. With several `destinations`, frames go to
    /// those in place of their source.
    pub fn attach(
        interface: &Interface,
        destinations: Destinations,
        limit: Duration,
    ) -> Result<Self> {
        let settings = [
            &clock_ns(limit).to_ne_bytes()[..],
            &destinations.first.to_bits().to_ne_bytes(),
            &destinations.count.to_ne_bytes(),
        ];
        Program::attach(object!("reflector"), &settings.concat(), &[], &[interface]).map(Self)
    }

    /// Stops reflecting, and returns a tally whose samples are whole.
    pub fn finish(mut self) -> Result<Tally> {
        self.0.detach();
        self.tally()
    }

    pub fn tally(&self) -> Result<Tally> {
        Ok(Tally::read(&self.0.state()?))
    }
}
