//! The cases: which method runs on which layout, and the rows that come of it.

use anyhow::Result;

use super::methods::{self, SMALLEST};
use super::subject::Subject;
use super::testbed::{Layout, Testbed};

pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) layout: Layout,
    /// Whether it is part of the default run.
    pub(super) quick: bool,
    method: Method,
}

#[derive(Clone, Copy)]
enum Method {
    /// With frames of this size.
    ClosedLoop(usize),
    OpenLoop(usize),
    Lossless,
    /// At this many frames a second.
    Latency(u64),
    Tcp,
    Overload,
    /// A closed loop, not divided by the busy CPUs.
    Total,
}

/// One value of a round. Its row's case is the case's name with this `suffix`.
pub(super) struct Figure {
    pub(super) suffix: &'static str,
    pub(super) value: f64,
    pub(super) unit: &'static str,
}

/// Cases that share a layout stand together, and share its testbeds.
pub(super) const CASES: [Case; 15] = [
    Case::new("closed-64", Layout::Plain, Method::ClosedLoop(SMALLEST)).quick(),
    Case::new("open-64", Layout::Plain, Method::OpenLoop(SMALLEST)).quick(),
    Case::new("closed-512", Layout::Plain, Method::ClosedLoop(512)),
    Case::new("open-512", Layout::Plain, Method::OpenLoop(512)),
    Case::new("closed-1500", Layout::Plain, Method::ClosedLoop(1500)),
    Case::new("open-1500", Layout::Plain, Method::OpenLoop(1500)),
    Case::new("latency-idle", Layout::Plain, Method::Latency(1000)),
    Case::new("latency-loaded", Layout::Plain, Method::Latency(200_000)),
    Case::new("lossless", Layout::Plain, Method::Lossless),
    Case::new("tcp", Layout::Plain, Method::Tcp),
    Case::new("overload", Layout::Plain, Method::Overload),
    Case::new("closed-full", Layout::FullTable, Method::ClosedLoop(SMALLEST)),
    Case::new("open-full", Layout::FullTable, Method::OpenLoop(SMALLEST)),
    Case::new("chain", Layout::Chain, Method::ClosedLoop(SMALLEST)),
    Case::new("two-workers", Layout::TwoWorkers, Method::Total),
];

impl Case {
    const fn new(name: &'static str, layout: Layout, method: Method) -> Self {
        Self { name, layout, quick: false, method }
    }

    const fn quick(self) -> Self {
        Self { quick: true, ..self }
    }

    /// Whether the case means anything for a subject.
    pub(super) fn suits(&self, subject: Subject) -> bool {
        match (self.layout, self.method) {
            (Layout::TwoWorkers, _) => subject == Subject::Hopline,
            (Layout::FullTable | Layout::Chain, _) => subject.routes(),
            // The others forward on the sender's own CPU, which therefore cannot outrun them.
            (_, Method::Overload) => matches!(subject, Subject::Testpmd | Subject::Hopline),
            _ => true,
        }
    }

    /// A short method gets more than the `usual` rounds, which evens out a machine whose speed drifts.
    pub(super) fn rounds(&self, usual: usize) -> usize {
        match self.method {
            Method::ClosedLoop(_) | Method::OpenLoop(_) | Method::Total => 2 * usual - 1,
            _ => usual,
        }
    }

    pub(super) fn measure(&self, bed: &Testbed) -> Result<Vec<Figure>> {
        let figure = |suffix, value, unit| Figure { suffix, value, unit };
        let mpps = |suffix, rate: f64| figure(suffix, rate / 1e6, "Mpps");
        Ok(match self.method {
            Method::ClosedLoop(size) => {
                let throughput = methods::closed_loop(bed, size)?;
                vec![figure("", throughput.rate / throughput.busy_cpus / 1e6, "Mpps/core")]
            }
            Method::Total => vec![mpps("", methods::closed_loop(bed, SMALLEST)?.rate)],
            Method::OpenLoop(size) => vec![mpps("", methods::open_loop(bed, size)?)],
            Method::Lossless => vec![mpps("", methods::lossless_rate(bed)?)],
            Method::Latency(rate) => {
                let [p50, p99] = methods::latency(bed, rate)?.map(|time| time.as_secs_f64() * 1e6);
                vec![figure("-p50", p50, "µs"), figure("-p99", p99, "µs")]
            }
            Method::Tcp => vec![figure("", methods::tcp(bed)? / 1e9, "Gbit/s")],
            Method::Overload => {
                let methods::Overload { peak, offered, delivered: [less, more] } =
                    methods::overload(bed)?;
                vec![
                    mpps("-peak", peak),
                    figure("-offered", 100.0 * offered / peak, "% of peak"),
                    figure("-delivered", 100.0 * (less + more) / peak, "% of peak"),
                    figure("-slower-port", 100.0 * less / (less + more), "% of delivered"),
                ]
            }
        })
    }
}
