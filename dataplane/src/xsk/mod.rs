//! AF_XDP sockets and the frames that they share, behind safe types.
//!
//! A [`Pool`] is one UMEM and the sockets bound to it. Each of its frames is in exactly one
//! place: the free list, the current batch, a socket's staging list, or the kernel's hands
//! (fill, receive, transmit or completion ring). Descriptors never leave this module and are
//! moved from one place to the next, which is what makes touching their bytes sound.

mod socket;

use std::io;
use std::num::NonZeroU32;
use std::os::fd::BorrowedFd;

use hopline_shm::Port;
use hopline_wire::{PortId, ethernet};
pub(crate) use socket::{Binding, Sent, Socket, SocketInfo};
use xsk_rs::config::{FrameSize, QueueSize, UmemConfig};
use xsk_rs::{FrameDesc, Umem};

use crate::BATCH;

const FRAME_SIZE: u32 = 2048;
/// What is left of a frame behind the headroom that XDP keeps.
const BUFFER_LEN: usize = FRAME_SIZE as usize - 256;
pub(crate) const SINGLE_BUFFER_MTU: u16 = (BUFFER_LEN - ethernet::HEADER_LEN) as u16;
const TX_RING_SIZE: u32 = 512;
/// The frames that a socket gets for receiving while its worker is saturated: a veth's own ring.
const SHALLOW: u32 = 256;
/// Marks a descriptor whose packet goes on in the next one.
const CONTINUED: u32 = 1;

pub(crate) struct Pool {
    umem: Umem,
    binding: Binding,
    ring_size: u32,
    /// How far short of full the fill rings are kept.
    withheld: usize,
    sockets: Vec<Socket>,
    /// The ifindex of the first socket, which the UMEM keeps bound for as long as it lives.
    anchor: Option<u32>,
    free: Vec<FrameDesc>,
    batch: [FrameDesc; BATCH],
    /// The part of `batch` that has not been disposed of yet.
    first: usize,
    end: usize,
}

impl Pool {
    /// A pool with enough frames to fill every ring of `queues` sockets, so none starves another.
    pub(crate) fn new(queues: usize, ring_size: u32, binding: Binding) -> io::Result<Pool> {
        let config = UmemConfig::builder()
            .frame_size(FrameSize::new(FRAME_SIZE).map_err(io::Error::other)?)
            .fill_queue_size(queue_size(ring_size))
            .comp_queue_size(queue_size(TX_RING_SIZE))
            .build()
            .map_err(io::Error::other)?;
        let frames = NonZeroU32::MIN
            .saturating_add(queues as u32 * (ring_size + TX_RING_SIZE) + BATCH as u32 - 1);
        let (umem, free) =
            Umem::new(config, frames, false).map_err(|error| socket::os_error(&error))?;
        let batch = [FrameDesc::default(); BATCH];
        Ok(Pool {
            umem,
            binding,
            ring_size,
            withheld: 0,
            sockets: Vec::new(),
            anchor: None,
            free,
            batch,
            first: 0,
            end: 0,
        })
    }

    pub(crate) fn binding(&self) -> Binding {
        self.binding
    }

    /// A deep ring rides out a burst, but behind a saturated worker it only adds delay, and its
    /// frames no longer fit the caches. A zero-copy driver needs its ring full at any load.
    #[inline]
    pub(crate) fn set_saturated(&mut self, saturated: bool) {
        let shallow = saturated && !self.binding.zero_copy;
        let withheld = if shallow { self.ring_size.saturating_sub(SHALLOW) as usize } else { 0 };
        if withheld < std::mem::replace(&mut self.withheld, withheld) {
            self.sockets.iter_mut().for_each(|socket| socket.refill(&mut self.free, withheld));
        }
    }

    /// Binds a socket to a queue, with its fill ring full.
    pub(crate) fn bind(&mut self, port: &Port, queue: u32) -> io::Result<SocketInfo> {
        let mut socket = Socket::bind(&self.umem, port, queue, self.ring_size, self.binding)?;
        socket.refill(&mut self.free, self.withheld);
        let info = socket.info(*self.anchor.get_or_insert(port.ifindex), self.binding.zero_copy)?;
        self.sockets.push(socket);
        Ok(info)
    }

    /// Takes out a port's sockets. The frames that the kernel held for them are not used again.
    pub(crate) fn remove(&mut self, port: PortId) -> impl Iterator<Item = Socket> {
        self.sockets.extract_if(.., move |socket| socket.port == port)
    }

    /// The port of each socket. Other methods name a socket by its place in this list.
    pub(crate) fn ports(&self) -> impl ExactSizeIterator<Item = PortId> {
        self.sockets.iter().map(|socket| socket.port)
    }

    #[inline]
    pub(crate) fn port(&self, socket: usize) -> PortId {
        self.sockets[socket].port
    }

    pub(crate) fn fds(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.iter().map(Socket::fd)
    }

    /// Takes a new batch from a socket and returns its size. What is left of the last is freed.
    #[inline]
    pub(crate) fn receive(&mut self, socket: usize) -> usize {
        self.receive_at_most(socket, BATCH)
    }

    /// Takes the next buffer of a packet whose start ended the last batch, as a batch of one.
    pub(crate) fn receive_rest(&mut self, socket: usize) -> usize {
        self.receive_at_most(socket, 1)
    }

    #[inline]
    fn receive_at_most(&mut self, socket: usize, most: usize) -> usize {
        self.free.extend_from_slice(&self.batch[self.first..self.end]);
        let socket = &mut self.sockets[socket];
        (self.first, self.end) = (0, socket.receive(&mut self.batch[..most]));
        socket.refill(&mut self.free, self.withheld);
        self.end
    }

    /// Whether some buffer of the batch holds only a part of a packet.
    #[inline]
    pub(crate) fn has_continued(&self) -> bool {
        self.batch[self.first..self.end].iter().any(FrameDesc::has_more_frames)
    }

    /// Lends out the batch's buffers, in the first places of `buffers`.
    #[inline]
    pub(crate) fn buffers<'a>(&'a mut self, buffers: &mut [&'a mut [u8]; BATCH]) {
        for (buffer, descriptor) in buffers.iter_mut().zip(&mut self.batch[self.first..self.end]) {
            // SAFETY: the frames of the batch are distinct and ours, and `self` stays borrowed.
            *buffer = unsafe {
                let mut data = self.umem.data_mut(descriptor);
                let contents = data.contents_mut();
                std::slice::from_raw_parts_mut(contents.as_mut_ptr(), contents.len())
            };
        }
    }

    /// The first buffer of the batch that is not disposed of, and whether its packet goes on.
    #[inline]
    pub(crate) fn peek(&self) -> (&[u8], bool) {
        let descriptor = &self.batch[..self.end][self.first];
        // SAFETY: the frames of the batch are ours.
        (unsafe { self.umem.data(descriptor) }.contents(), descriptor.has_more_frames())
    }

    #[inline]
    fn take(&mut self) -> FrameDesc {
        self.first += 1;
        self.batch[..self.end][self.first - 1]
    }

    /// Disposes of the batch's first buffer by freeing it.
    #[inline]
    pub(crate) fn recycle(&mut self) {
        let descriptor = self.take();
        self.free.push(descriptor);
    }

    /// Disposes of the batch's first buffer by queueing its first `len` bytes for transmission.
    /// Returns false, and frees it, if the socket has no room.
    #[inline]
    pub(crate) fn forward(&mut self, socket: usize, len: usize) -> bool {
        if self.sockets[socket].room() == 0 {
            self.recycle();
            return false;
        }
        let mut descriptor = self.take();
        if len < descriptor.lengths().data() {
            // SAFETY: the frame is ours.
            unsafe { self.umem.data_mut(&mut descriptor) }.cursor().set_pos(len);
        }
        self.sockets[socket].stage(descriptor);
        true
    }

    /// Queues a copy of a frame for transmission. Returns false if the socket has no room.
    pub(crate) fn send_copy(&mut self, socket: usize, frame: &[u8]) -> bool {
        let (socket, parts) = (&mut self.sockets[socket], frame.len().div_ceil(BUFFER_LEN));
        if parts > socket.room().min(self.free.len()) || (parts > 1 && !self.binding.multi_buffer) {
            return false;
        }
        let descriptors = self.free.drain(self.free.len() - parts..);
        for (index, (mut descriptor, part)) in descriptors.zip(frame.chunks(BUFFER_LEN)).enumerate()
        {
            // SAFETY: the frame was free, so it is ours.
            let mut data = unsafe { self.umem.data_mut(&mut descriptor) };
            data.cursor().set_pos(part.len());
            let buffer = data.contents_mut();
            buffer.copy_from_slice(&part[..buffer.len()]);
            descriptor.set_options(if index + 1 < parts { CONTINUED } else { 0 });
            socket.stage(descriptor);
        }
        true
    }

    /// Transmits all that is queued, and tells `sent` how each socket fared.
    /// Returns whether some frames are still waiting for their link.
    #[inline]
    pub(crate) fn flush(&mut self, mut sent: impl FnMut(PortId, Sent)) -> bool {
        let mut waiting = false;
        for socket in self.sockets.iter_mut().filter(|socket| socket.has_work()) {
            let result = socket.transmit(&mut self.free, self.binding.zero_copy);
            waiting |= result.waiting;
            sent(socket.port, result);
        }
        waiting
    }
}

fn queue_size(size: u32) -> QueueSize {
    QueueSize::new(size).expect("ring sizes are powers of two")
}
