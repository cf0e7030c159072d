//! The CPU time that a hypervisor gave to other machines, which spoils a measurement.

use std::fs;

/// Beyond this share, subjects that use two CPUs suffer so much more that the ratios are wrong.
const TOLERATED: f64 = 0.03;

/// The clock ticks of all CPUs since boot.
#[derive(Clone, Copy)]
pub(crate) struct Ticks {
    worked: u64,
    stolen: u64,
}

impl Ticks {
    pub(crate) fn now() -> Option<Self> {
        Self::parse(&fs::read_to_string("/proc/stat").ok()?)
    }

    fn parse(stat: &str) -> Option<Self> {
        let fields = stat.lines().next()?.split_whitespace().skip(1).take(8);
        let fields: Vec<u64> = fields.map(|ticks| ticks.parse().ok()).collect::<Option<_>>()?;
        let [user, nice, system, _idle, _iowait, irq, softirq, stolen] = fields.try_into().ok()?;
        Some(Self { worked: user + nice + system + irq + softirq, stolen })
    }

    /// What to tell the user about the time since `earlier`, if anything.
    pub(crate) fn warning_since(self, earlier: Self) -> Option<String> {
        let stolen = self.stolen.saturating_sub(earlier.stolen) as f64;
        let share = stolen / (stolen + self.worked.saturating_sub(earlier.worked) as f64);
        (share > TOLERATED).then(|| {
            format!(
                "warning: the hypervisor withheld {:.0}% of the CPU time; \
                 measure again when its host is quieter",
                100.0 * share
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_share_of_the_busy_time_earns_a_warning() {
        let start = Ticks::parse("cpu  10 0 10 500 5 0 0 70 0 0\ncpu0 1 1").unwrap();
        let noisy = Ticks::parse("cpu  40 0 50 9000 5 0 10 90 0 0").unwrap();
        let quiet = Ticks::parse("cpu  60 0 59 9000 5 0 0 71 0 0").unwrap();
        assert!(noisy.warning_since(start).unwrap().contains("withheld 20%"));
        assert_eq!(quiet.warning_since(start), None);
        assert_eq!(start.warning_since(start), None);
    }
}
