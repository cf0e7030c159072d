//! Seeded randomness that survives a checkpoint.

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64) -> Random {
        Random(seed)
    }

    pub(crate) fn next(&mut self) -> u32 {
        let mut generator = fastrand::Rng::with_seed(self.0);
        let value = generator.u32(..);
        self.0 = generator.get_seed();
        value
    }

    pub(crate) fn between(&mut self, low: Duration, high: Duration) -> Duration {
        low + (high - low).mul_f64(f64::from(self.next()) / f64::from(u32::MAX))
    }
}
