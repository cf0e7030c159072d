//! A source several times faster than a socket, to overload a router from one core.

use std::time::Duration;

use anyhow::{Context, Result};
use hopline_lab::{Namespace, Veth};

use crate::program::{Program, clock_ns, object, words};
use crate::{Interface, Stream};

/// Frames that circle on the private pair: one NAPI batch.
const SEEDS: u64 = 64;

/// Copies of a stream's first frames, made in XDP; see `bpf/flood.c`.
///
/// It keeps one core busy at any rate. The other end of its veth needs GRO or an XDP program.
pub struct Flood<'a> {
    program: Program,
    _pair: Pair<'a>,
}

struct Pair<'a> {
    namespace: &'a Namespace,
    name: String,
}

impl<'a> Flood<'a> {
    pub(crate) fn start(
        port: &Interface<'a>,
        stream: Stream,
        rate: Option<u64>,
        limit: Duration,
    ) -> Result<Self> {
        let namespace = port.namespace;
        let [near, far] = ["a", "b"].map(|end| format!("flood{}{end}", port.index));
        Veth::default().connect((namespace, &near), (namespace, &far))?;
        let pair = Pair { namespace, name: near };
        let ends = [Interface::find(namespace, &pair.name)?, Interface::find(namespace, &far)?];

        let gap_ns = rate.map_or(0, |rate| 1_000_000_000 / rate.max(1));
        let settings = [clock_ns(limit).to_ne_bytes(), gap_ns.to_ne_bytes()].concat();
        let ports = [(0, port.index), (1, ends[0].index), (2, ends[1].index)];
        let program = Program::attach(object!("flood"), &settings, &ports, &ends.each_ref())?;
        stream.through(&ends[0]).frames(SEEDS).start()?.wait()?;
        Ok(Self { program, _pair: pair })
    }

    /// The frames offered so far.
    pub fn sent(&self) -> Result<u64> {
        words(&self.program.state()?).next().context("the flood has no counter")
    }
}

impl Drop for Pair<'_> {
    fn drop(&mut self) {
        // If this fails, the pair goes with its namespace.
        let _ = self.namespace.ip(&format!("link del {}", self.name));
    }
}
