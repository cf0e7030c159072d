//! An AF_XDP socket that only sends.

use std::num::NonZeroU32;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use xsk_rs::config::{LibxdpFlags, SocketConfig, UmemConfig};
use xsk_rs::{CompQueue, FrameDesc, Socket, TxQueue, Umem};

use crate::Interface;

/// The frames that one system call sends.
pub(crate) const BATCH: usize = 32;
pub(crate) const LONGEST_FRAME: usize = 3584;

const FRAMES: NonZeroU32 = NonZeroU32::new(4 * BATCH as u32).unwrap();
/// Linux frees a queue some time after its last socket is closed.
const BIND_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Transmitter {
    ring: TxQueue,
    completions: CompQueue,
    umem: Umem,
    /// The frames that the kernel does not hold.
    free: Vec<FrameDesc>,
    size: usize,
}

impl Transmitter {
    /// Opens a queue, for frames of `size` bytes that start as zeros.
    pub(crate) fn open(interface: &Interface, queue: u32, size: usize) -> Result<Self> {
        let started = Instant::now();
        loop {
            match interface.namespace.run(|| Self::bind(&interface.name, queue, size)) {
                Err(error) if is_busy(&error) && started.elapsed() < BIND_PATIENCE => {
                    thread::sleep(Duration::from_millis(5));
                }
                result => {
                    return result
                        .with_context(|| format!("cannot send on queue {queue} of {interface}"));
                }
            }
        }
    }

    fn bind(name: &str, queue: u32, size: usize) -> Result<Self> {
        let (umem, free) = Umem::new(UmemConfig::default(), FRAMES, false)?;
        let flags = LibxdpFlags::XSK_LIBXDP_FLAGS_INHIBIT_PROG_LOAD;
        let config = SocketConfig::builder().libxdp_flags(flags).build();
        // SAFETY: the UMEM is not shared, and no program is loaded that could be freed twice.
        let (ring, _, rings) = unsafe { Socket::new(config, &umem, &name.parse()?, queue) }?;
        let (_, completions) = rings.context("a new UMEM came without its rings")?;
        Ok(Self { ring, completions, umem, free, size })
    }

    /// Sends up to `count` frames, each filled in by `write`, and returns how many.
    pub(crate) fn send(&mut self, count: usize, mut write: impl FnMut(&mut [u8])) -> Result<usize> {
        let first = self.free.len().saturating_sub(count);
        for frame in &mut self.free[first..] {
            // SAFETY: a free frame belongs to this UMEM, and the kernel does not hold it.
            let mut data = unsafe { self.umem.data_mut(frame) };
            data.cursor().set_pos(self.size);
            write(data.contents_mut());
        }
        // SAFETY: as above; the frames leave `free` as the kernel gets them.
        let queued = unsafe { self.ring.produce(&self.free[first..]) };
        self.free.truncate(self.free.len() - queued);
        self.kick()?;
        Ok(queued)
    }

    /// Has the kernel send from the ring, and takes back the frames that it is done with.
    pub(crate) fn kick(&mut self) -> Result<()> {
        self.ring.wakeup()?;
        let mut done = [FrameDesc::default(); 2 * BATCH];
        // SAFETY: the completion ring belongs to this UMEM.
        let count = unsafe { self.completions.consume(&mut done) };
        self.free.extend(&done[..count]);
        Ok(())
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.free.len() == FRAMES.get() as usize
    }
}

fn is_busy(error: &anyhow::Error) -> bool {
    let cause = error.root_cause().downcast_ref::<std::io::Error>();
    cause.is_some_and(|cause| cause.kind() == std::io::ErrorKind::ResourceBusy)
}
