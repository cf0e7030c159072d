//! A netlink socket that never waits for a message.
//!
//! It has no need to: the kernel answers a request inside `send`, and prepares each further part
//! of a dump inside the `recv` of the part before.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::NLM_F_DUMP_INTR;
use nix::sys::socket::{setsockopt, sockopt};

use super::{Message, Request};

/// Holds the largest part of a dump, which is 32 KiB.
const DATAGRAM_MAX: usize = 40 << 10;
const DUMP_ATTEMPTS: usize = 20;

pub(crate) struct Socket {
    socket: netlink_sys::Socket,
    datagram: Vec<u8>,
}

pub(crate) enum Received<'a> {
    Datagram(&'a [u8]),
    Nothing,
    /// The queue was full, and the kernel dropped notifications.
    Overrun,
}

impl Socket {
    pub(crate) fn route() -> io::Result<Socket> {
        let socket = Socket::open(netlink_sys::protocols::NETLINK_ROUTE)?;
        // This makes the kernel filter dumps. Readers filter again, so it may fail.
        let _ = socket.socket.set_netlink_get_strict_chk(true);
        Ok(socket)
    }

    pub(crate) fn generic() -> io::Result<Socket> {
        Socket::open(netlink_sys::protocols::NETLINK_GENERIC)
    }

    fn open(protocol: isize) -> io::Result<Socket> {
        let mut socket = netlink_sys::Socket::new(protocol)?;
        socket.bind_auto()?;
        Ok(Socket { socket, datagram: Vec::with_capacity(DATAGRAM_MAX) })
    }

    pub(crate) fn join(&self, group: u32) -> io::Result<()> {
        self.socket.add_membership(group)
    }

    pub(crate) fn leave(&self, group: u32) -> io::Result<()> {
        self.socket.drop_membership(group)
    }

    /// Lets notifications queue up to a size, or without `CAP_NET_ADMIN` to the system's limit.
    pub(crate) fn set_queue_size(&self, bytes: usize) -> io::Result<()> {
        let forced = setsockopt(self, sockopt::RcvBufForce, &bytes);
        Ok(forced.or_else(|_| setsockopt(self, sockopt::RcvBuf, &bytes))?)
    }

    pub(crate) fn send(&self, messages: &[u8]) -> io::Result<()> {
        self.socket.send(messages, 0).map(drop)
    }

    pub(crate) fn receive(&mut self) -> io::Result<Received<'_>> {
        self.datagram.clear();
        match self.socket.recv(&mut self.datagram, libc::MSG_DONTWAIT) {
            Ok(_) => Ok(Received::Datagram(&self.datagram)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Received::Nothing),
            Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => Ok(Received::Overrun),
            Err(error) => Err(error),
        }
    }

    /// Visits the next part of the answer to a request. Returns whether it was the last.
    pub(crate) fn answer_part(&mut self, mut visit: impl FnMut(Message<'_>)) -> io::Result<bool> {
        let Received::Datagram(datagram) = self.receive()? else {
            return Err(io::Error::other("the kernel's answer over netlink broke off"));
        };
        for message in Message::all_in(datagram) {
            match message.outcome() {
                Some(outcome) => return outcome.map(|()| true),
                None => visit(message),
            }
        }
        Ok(false)
    }

    /// Collects the whole answer to a dump or an acknowledged request. A dump during which the
    /// objects changed may have missed some, and is repeated.
    pub(crate) fn collect<T>(
        &mut self,
        request: Request,
        mut parse: impl FnMut(Message<'_>) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        let request = request.into_bytes(0);
        for _ in 0..DUMP_ATTEMPTS {
            self.send(&request)?;
            let (mut items, mut disturbed) = (Vec::new(), false);
            while !self.answer_part(|message| {
                disturbed |= message.flags & NLM_F_DUMP_INTR != 0;
                items.extend(parse(message));
            })? {}
            if !disturbed {
                return Ok(items);
            }
        }
        Err(io::Error::new(
            io::ErrorKind::Interrupted,
            "the kernel's lists change too fast to read",
        ))
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
