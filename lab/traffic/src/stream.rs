//! Numbered test frames, sent through AF_XDP by a thread of their own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use hopline_wire::Mac;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

use crate::program::clock_ns;
use crate::transmitter::{BATCH, LONGEST_FRAME, Transmitter};
use crate::{Destinations, Flood, Interface, Probe};

/// A sender that was held up makes up for at most this many frames, so that it sends no burst
/// that its rate does not explain.
const CATCH_UP: u64 = 128;
/// Above this rate, a sleep between frames would last longer than a batch takes to fall due.
const SPIN_ABOVE: u64 = 100_000;
const DRAIN_PATIENCE: Duration = Duration::from_secs(1);

/// What to send. Unless told otherwise: one flow of 64-byte frames, flat out, for a minute.
#[derive(Clone, Debug)]
pub struct Stream<'a> {
    interface: Interface<'a>,
    size: usize,
    queues: u32,
    plan: Plan,
}

#[derive(Clone, Debug)]
struct Plan {
    probe: Probe,
    destinations: Destinations,
    flows: u64,
    rate: Option<u64>,
    frames: u64,
    limit: Duration,
    timed: bool,
    cpu: Option<usize>,
}

impl<'a> Stream<'a> {
    /// From the interface's own address, by way of the station `gateway`.
    pub fn new(from: &Interface<'a>, gateway: Mac, destinations: impl Into<Destinations>) -> Self {
        let destinations = destinations.into();
        let probe = Probe::new(gateway, from.mac, from.address, destinations.first);
        let plan = Plan {
            probe,
            destinations,
            flows: 1,
            rate: None,
            frames: u32::MAX.into(),
            limit: Duration::from_secs(60),
            timed: false,
            cpu: None,
        };
        Self { interface: from.clone(), size: 64, queues: 1, plan }
    }

    /// Bytes a frame, from the Ethernet header on.
    pub fn size(mut self, bytes: usize) -> Self {
        self.size = bytes;
        self
    }

    pub fn ttl(mut self, ttl: u8) -> Self {
        self.plan.probe.ttl = ttl;
        self
    }

    /// At most this many frames a second.
    pub fn rate(mut self, per_second: u64) -> Self {
        self.plan.rate = Some(per_second);
        self
    }

    /// Ends after this many frames.
    pub fn frames(mut self, count: u64) -> Self {
        self.plan.frames = count;
        self
    }

    /// Ends after this long.
    pub fn lasting(mut self, limit: Duration) -> Self {
        self.plan.limit = limit;
        self
    }

    /// Spreads the frames over this many source ports on each queue.
    pub fn flows(mut self, count: u8) -> Self {
        self.plan.flows = count.max(1).into();
        self
    }

    /// Sends on this many queues in turn. A flow stays on one of them.
    pub fn queues(mut self, count: u8) -> Self {
        self.queues = count.max(1).into();
        self
    }

    /// Writes the time into each frame, for [`Sink::latency`](crate::Sink::latency).
    pub fn timed(mut self) -> Self {
        self.plan.timed = true;
        self
    }

    /// Pins the sender, and so the receiving end of its veth, to a CPU.
    pub fn on_cpu(mut self, cpu: usize) -> Self {
        self.plan.cpu = Some(cpu);
        self
    }

    /// The same frames, unpaced, on another interface.
    pub(crate) fn through<'b>(self, interface: &Interface<'b>) -> Stream<'b> {
        let plan = Plan { rate: None, ..self.plan };
        Stream { interface: interface.clone(), size: self.size, queues: 1, plan }
    }

    pub fn start(self) -> Result<Sender> {
        let sizes = Probe::SHORTEST..=LONGEST_FRAME;
        ensure!(sizes.contains(&self.size), "a stream's frames have {sizes:?} bytes");
        ensure!(self.plan.flows * u64::from(self.queues) <= 256, "a stream has at most 256 flows");
        let queues = (0..self.queues)
            .map(|queue| Transmitter::open(&self.interface, queue, self.size))
            .collect::<Result<Vec<_>>>()?;
        let progress = Arc::new(Progress::default());
        let shared = Arc::clone(&progress);
        let thread = thread::Builder::new()
            .name("stream".into())
            .spawn(move || self.plan.carry_out(queues, &shared))?;
        Ok(Sender { thread: Some(thread), progress })
    }

    /// Sends copies of the first frames, faster than a socket can, at this rate and for this long.
    pub fn flood(self) -> Result<Flood<'a>> {
        let (port, rate, limit) = (self.interface.clone(), self.plan.rate, self.plan.limit);
        Flood::start(&port, self, rate, limit)
    }
}

impl Plan {
    fn carry_out(mut self, mut queues: Vec<Transmitter>, progress: &Progress) -> Result<Sent> {
        if let Some(cpu) = self.cpu {
            let mut set = CpuSet::new();
            set.set(cpu)?;
            sched_setaffinity(Pid::from_raw(0), &set)
                .with_context(|| format!("cannot pin the sender to CPU {cpu}"))?;
        }
        let started = Instant::now();
        let (mut sent, mut forgone) = (0, 0);
        for queue in (0..queues.len()).cycle() {
            let elapsed = started.elapsed();
            if sent >= self.frames || elapsed >= self.limit || progress.stop.load(Relaxed) {
                break;
            }
            let mut due = self.frames - sent;
            if let Some(rate) = self.rate {
                let owed = (elapsed.as_secs_f64() * rate as f64) as u64 + 1 - sent - forgone;
                forgone += owed.saturating_sub(CATCH_UP);
                due = due.min(owed);
            }
            sent += self.send(&mut queues[queue], queue, sent, due.min(BATCH as u64))?;
            progress.frames.store(sent, Relaxed);
            if let Some(rate) = self.rate.filter(|&rate| due < BATCH as u64 && rate <= SPIN_ABOVE) {
                thread::sleep(Duration::from_secs(1) / rate.max(10) as u32);
            }
        }
        let elapsed = started.elapsed();
        for queue in &mut queues {
            while !queue.is_drained() && started.elapsed() < elapsed + DRAIN_PATIENCE {
                queue.kick()?;
            }
        }
        Ok(Sent { frames: sent, elapsed })
    }

    fn send(&mut self, out: &mut Transmitter, queue: usize, first: u64, count: u64) -> Result<u64> {
        if count == 0 {
            return Ok(0);
        }
        self.probe.sent_ns = if self.timed { clock_ns(Duration::ZERO) } else { 0 };
        let mut number = first;
        let sent = out.send(count as usize, |frame| {
            self.probe.sequence = number as u32;
            self.probe.flow = (queue as u64 * self.flows + number % self.flows) as u8;
            self.probe.destination = self.destinations.pick(number as u32);
            self.probe.write(frame);
            number += 1;
        })?;
        Ok(sent as u64)
    }
}

#[derive(Default)]
struct Progress {
    frames: AtomicU64,
    stop: AtomicBool,
}

/// A running stream. Dropping it stops it.
pub struct Sender {
    thread: Option<JoinHandle<Result<Sent>>>,
    progress: Arc<Progress>,
}

/// What a stream has sent.
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    pub frames: u64,
    pub elapsed: Duration,
}

impl Sender {
    /// The frames sent so far.
    pub fn frames(&self) -> u64 {
        self.progress.frames.load(Relaxed)
    }

    /// Waits for the stream to reach its count or its time.
    pub fn wait(mut self) -> Result<Sent> {
        let thread = self.thread.take().expect("only `wait` and `drop` take the thread");
        thread.join().map_err(|_| anyhow!("the sender panicked"))?
    }

    pub fn stop(self) -> Result<Sent> {
        self.progress.stop.store(true, Relaxed);
        self.wait()
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        self.progress.stop.store(true, Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
