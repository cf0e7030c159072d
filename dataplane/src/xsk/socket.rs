//! One AF_XDP socket and its four rings.

use std::error::Error;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use hopline_shm::{Port, Traffic};
use hopline_wire::PortId;
use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, recv, send};
use xsk_rs::config::{BindFlags, LibxdpFlags, SocketConfig};
use xsk_rs::{CompQueue, FillQueue, FrameDesc, RxQueue, TxQueue, Umem};

use super::{TX_RING_SIZE, queue_size};
use crate::BATCH;
use crate::packet_socket::set_option;

/// Since Linux 6.17 this lifts the limit of 32 frames for one system call in copy mode.
const XDP_MAX_TX_SKB_BUDGET: i32 = 9;

#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub(crate) zero_copy: bool,
    pub(crate) multi_buffer: bool,
}

/// What came of one call to [`Socket::transmit`].
#[derive(Clone, Copy)]
pub(crate) struct Sent {
    /// What was put on the ring.
    pub(crate) queued: Traffic,
    /// Packets that the link dropped.
    pub(crate) refused: u64,
    pub(super) waiting: bool,
}

pub(crate) struct Socket {
    pub(super) port: PortId,
    rx: RxQueue,
    tx: TxQueue,
    fill: FillQueue,
    completions: CompQueue,
    /// Frames that the fill ring is short of.
    owed: usize,
    staged: Vec<FrameDesc>,
    /// Frames on the transmit ring, on the wire, or on the completion ring.
    in_flight: usize,
    /// Until new frames are staged, there is no use in trying the link again.
    link_down: bool,
}

impl Socket {
    pub(super) fn bind(
        umem: &Umem,
        port: &Port,
        queue: u32,
        ring_size: u32,
        binding: Binding,
    ) -> io::Result<Socket> {
        let mut flags = BindFlags::XDP_USE_NEED_WAKEUP;
        flags.insert(if binding.zero_copy { BindFlags::XDP_ZEROCOPY } else { BindFlags::XDP_COPY });
        flags.set(BindFlags::XDP_USE_SG, binding.multi_buffer);
        let config = SocketConfig::builder()
            .rx_queue_size(queue_size(ring_size))
            .tx_queue_size(queue_size(TX_RING_SIZE))
            .libxdp_flags(LibxdpFlags::XSK_LIBXDP_FLAGS_INHIBIT_PROG_LOAD)
            .bind_flags(flags)
            .build();
        let interface = port.name.parse().map_err(io::Error::other)?;
        // SAFETY: libxdp loads no program for these sockets, so it has none to free twice.
        let (tx, rx, rings) = unsafe { xsk_rs::Socket::new(config, umem, &interface, queue) }
            .map_err(|error| os_error(&error))?;
        let (fill, completions) = rings.ok_or(io::ErrorKind::AlreadyExists)?;
        // Older kernels refuse this, and then need more calls.
        let _ = set_option(tx.fd(), libc::SOL_XDP, XDP_MAX_TX_SKB_BUDGET, TX_RING_SIZE as i32);
        let (owed, staged) = (ring_size as usize, Vec::with_capacity(TX_RING_SIZE as usize));
        Ok(Socket {
            port: port.id,
            rx,
            tx,
            fill,
            completions,
            owed,
            staged,
            in_flight: 0,
            link_down: false,
        })
    }

    pub(super) fn fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the descriptor is open for as long as `self.rx` lives.
        unsafe { BorrowedFd::borrow_raw(self.rx.fd().as_raw_fd()) }
    }

    pub(super) fn info(&self, anchor: u32, zero_copy: bool) -> io::Result<SocketInfo> {
        Ok(SocketInfo { fd: self.fd().try_clone_to_owned()?, anchor, zero_copy })
    }

    #[inline]
    pub(super) fn receive(&mut self, batch: &mut [FrameDesc]) -> usize {
        // SAFETY: the descriptors are only written to.
        let received = unsafe { self.rx.consume(batch) };
        self.owed += received;
        received
    }

    #[inline]
    pub(super) fn refill(&mut self, free: &mut Vec<FrameDesc>, withheld: usize) {
        if self.owed <= withheld {
            return;
        }
        let keep = free.len().saturating_sub(self.owed - withheld);
        // SAFETY: the frames are free frames of this UMEM, and leave the free list here.
        let given = unsafe { self.fill.produce(&free[keep..]) };
        free.truncate(free.len() - given);
        self.owed -= given;
        if self.fill.needs_wakeup() {
            let _ = recv(self.fd().as_raw_fd(), &mut [], MsgFlags::MSG_DONTWAIT);
        }
    }

    /// How many more frames can be staged.
    #[inline]
    pub(super) fn room(&self) -> usize {
        TX_RING_SIZE as usize - self.in_flight - self.staged.len()
    }

    #[inline]
    pub(super) fn stage(&mut self, descriptor: FrameDesc) {
        self.staged.push(descriptor);
    }

    #[inline]
    pub(super) fn has_work(&self) -> bool {
        !self.staged.is_empty() || (self.in_flight > 0 && !self.link_down)
    }

    /// Puts the staged frames on the ring, has the kernel send them, and frees those it is done with.
    pub(super) fn transmit(&mut self, free: &mut Vec<FrameDesc>, zero_copy: bool) -> Sent {
        // SAFETY: the frames are ours and leave the staging list here. `room` kept them to what fits.
        self.in_flight += unsafe { self.tx.produce(&self.staged) };
        let mut queued = Traffic::default();
        for descriptor in self.staged.drain(..) {
            queued += Traffic {
                packets: (!descriptor.has_more_frames()).into(),
                bytes: descriptor.lengths().data() as u64,
            };
        }
        let refused = if zero_copy { self.wake_driver() } else { self.drain_ring() };

        let mut done = [FrameDesc::default(); BATCH];
        while self.in_flight > 0 {
            // SAFETY: the descriptors are only written to.
            let count = unsafe { self.completions.consume(&mut done) };
            if count == 0 {
                break;
            }
            free.extend_from_slice(&done[..count]);
            self.in_flight -= count;
        }
        let waiting = !self.link_down && self.tx.nb_free_exact() < TX_RING_SIZE;
        Sent { queued, refused, waiting }
    }

    /// xsk-rs has this too, but hides the errors that matter here.
    fn kick(&mut self) -> nix::Result<usize> {
        let result = send(self.fd().as_raw_fd(), &[], MsgFlags::MSG_DONTWAIT);
        self.link_down = matches!(result, Err(Errno::ENETDOWN | Errno::ENXIO));
        result
    }

    fn wake_driver(&mut self) -> u64 {
        if self.tx.needs_wakeup() {
            let _ = self.kick();
        }
        0
    }

    /// In copy mode a call sends a limited number of frames, and stops at one that the link drops.
    /// Returns the number dropped.
    fn drain_ring(&mut self) -> u64 {
        let (mut refused, mut free) = (0, self.tx.nb_free_exact());
        while free < TX_RING_SIZE {
            refused += u64::from(self.kick() == Err(Errno::EBUSY));
            let before = std::mem::replace(&mut free, self.tx.nb_free_exact());
            if free == before {
                break;
            }
        }
        refused
    }
}

/// What the table thread keeps of a socket that a worker owns. It holds the socket open.
pub(crate) struct SocketInfo {
    fd: OwnedFd,
    /// See [`Pool::anchor`](super::Pool::anchor).
    pub(crate) anchor: u32,
    pub(crate) zero_copy: bool,
}

impl SocketInfo {
    pub(crate) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    /// The frames that the kernel dropped because the worker had not made room for them.
    pub(crate) fn overflows(&self) -> u64 {
        let mut fields = [0u64; size_of::<libc::xdp_statistics>() / 8];
        let (to, mut len) = (fields.as_mut_ptr().cast(), size_of_val(&fields) as u32);
        // SAFETY: the pointer is valid for `len` bytes. A failure leaves the zeros.
        unsafe {
            libc::getsockopt(self.fd.as_raw_fd(), libc::SOL_XDP, libc::XDP_STATISTICS, to, &mut len)
        };
        let [no_buffer, _, _, ring_full, ..] = fields;
        no_buffer + ring_full
    }
}

/// The system's error behind one of xsk-rs's.
pub(super) fn os_error(error: &dyn Error) -> io::Error {
    let code = error.source().and_then(|source| source.downcast_ref::<io::Error>()?.raw_os_error());
    code.map_or_else(|| io::Error::other(error.to_string()), io::Error::from_raw_os_error)
}
