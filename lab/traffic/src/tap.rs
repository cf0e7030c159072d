//! A packet socket that sends frames as they are and sees those that arrive.

use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    AddressFamily, LinkAddr, MsgFlags, SockFlag, SockProtocol, SockType, bind, recvfrom, send,
    setsockopt, socket, sockopt,
};

use crate::Interface;

const BACKLOG_BYTES: usize = 32 << 20;
const LONGEST_FRAME: usize = 1 << 16;

/// Sees what reaches an interface from the link, before its host's own stack does.
pub struct Tap {
    socket: OwnedFd,
}

impl Tap {
    pub fn open(interface: &Interface) -> Result<Self> {
        let socket = interface.namespace.run(|| -> Result<OwnedFd> {
            let (family, flags) = (AddressFamily::Packet, SockFlag::SOCK_CLOEXEC);
            let socket = socket(family, SockType::Raw, flags, SockProtocol::EthAll)?;
            // An address without a protocol keeps the socket's.
            let link = getifaddrs()?
                .filter(|entry| entry.interface_name == interface.name)
                .find_map(|entry| entry.address?.as_link_addr().copied());
            bind(socket.as_raw_fd(), &link.context("it has gone")?)?;
            setsockopt(&socket, sockopt::RcvBufForce, &BACKLOG_BYTES)?;
            Ok(socket)
        });
        let tap = Self { socket: socket.with_context(|| format!("cannot tap {interface}"))? };
        // Before it was bound, the socket heard every interface.
        while tap.receive(Duration::ZERO)?.is_some() {}
        Ok(tap)
    }

    pub fn send(&self, frame: &[u8]) -> Result<()> {
        send(self.socket.as_raw_fd(), frame, MsgFlags::empty())
            .with_context(|| format!("cannot send a frame of {} bytes", frame.len()))?;
        Ok(())
    }

    /// The next frame that arrives within `limit`.
    pub fn receive(&self, limit: Duration) -> Result<Option<Vec<u8>>> {
        self.find(limit, |_| true)
    }

    /// The next frame that arrives within `limit` and is `wanted`. Those before it are dropped.
    pub fn find(
        &self,
        limit: Duration,
        mut wanted: impl FnMut(&[u8]) -> bool,
    ) -> Result<Option<Vec<u8>>> {
        let deadline = Instant::now() + limit;
        let mut buffer = vec![0; LONGEST_FRAME];
        loop {
            let left = PollTimeout::try_from(deadline.saturating_duration_since(Instant::now()))?;
            match poll(&mut [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)], left) {
                Ok(0) => return Ok(None),
                Err(Errno::EINTR) => continue,
                ready => ready?,
            };
            let (length, from) = match recvfrom::<LinkAddr>(self.socket.as_raw_fd(), &mut buffer) {
                // Said once for each time that the interface went down.
                Err(Errno::ENETDOWN) => continue,
                received => received?,
            };
            let outgoing = from.is_some_and(|from| from.pkttype() == libc::PACKET_OUTGOING);
            if !outgoing && wanted(&buffer[..length]) {
                return Ok(Some(buffer[..length].to_vec()));
            }
        }
    }
}
