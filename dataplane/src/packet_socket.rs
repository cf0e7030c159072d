//! Transmitting through Linux, which unlike AF_XDP can pass a frame through the qdisc.

use std::os::fd::{AsRawFd, OwnedFd};

use anyhow::{Context, Result};
use hopline_wire::Mac;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, setsockopt, socket, sockopt};

/// A qdisc should decide how much may queue, so the socket's own limit is set far above that.
const SEND_BUFFER: usize = 16 << 20;

/// An AF_PACKET socket that sends on any port and receives nothing.
pub(crate) struct PacketSocket(OwnedFd);

impl PacketSocket {
    pub(crate) fn through_qdisc() -> Result<PacketSocket> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let fd = socket(AddressFamily::Packet, SockType::Raw, flags, None)
            .context("cannot open a packet socket")?;
        setsockopt(&fd, sockopt::SndBufForce, &SEND_BUFFER)
            .context("cannot size a packet socket")?;
        Ok(PacketSocket(fd))
    }

    pub(crate) fn past_qdisc() -> Result<PacketSocket> {
        let socket = PacketSocket::through_qdisc()?;
        set_option(&socket.0, libc::SOL_PACKET, libc::PACKET_QDISC_BYPASS, 1)?;
        Ok(socket)
    }

    /// Has a link accept frames for `group` for as long as this socket is open.
    pub(crate) fn join(&self, ifindex: u32, Mac([a, b, c, d, e, f]): Mac) -> nix::Result<()> {
        let request = libc::packet_mreq {
            mr_ifindex: ifindex as i32,
            mr_type: libc::PACKET_MR_MULTICAST as u16,
            mr_alen: 6,
            mr_address: [a, b, c, d, e, f, 0, 0],
        };
        set_option(&self.0, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, request)
    }

    /// Returns whether the link took the frame.
    pub(crate) fn send(&self, ifindex: u32, frame: &[u8]) -> bool {
        let Some(&[high, low]) = frame.get(12..14) else { return false };
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as u16,
            sll_protocol: u16::from_ne_bytes([high, low]),
            sll_ifindex: ifindex as i32,
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        let (to, to_len) = ((&raw const address).cast(), size_of_val(&address) as u32);
        // SAFETY: both pointers are valid for the lengths given with them.
        unsafe {
            libc::sendto(self.0.as_raw_fd(), frame.as_ptr().cast(), frame.len(), 0, to, to_len) >= 0
        }
    }
}

/// Sets a socket option that `nix` does not name.
pub(crate) fn set_option<T>(
    socket: &impl AsRawFd,
    level: i32,
    name: i32,
    value: T,
) -> nix::Result<()> {
    let (from, len) = ((&raw const value).cast(), size_of::<T>() as u32);
    // SAFETY: the pointer is valid for the length given with it.
    let status = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, from, len) };
    nix::errno::Errno::result(status).map(drop)
}
