//! Asks a driver about itself and its queues, through the ethtool ioctl.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

const GET_DRIVER: u32 = 0x03;
const GET_CHANNELS: u32 = 0x3c;

pub(super) fn driver(socket: BorrowedFd<'_>, link: &str) -> Option<String> {
    // struct ethtool_drvinfo: the command, then the name in 32 bytes, 196 bytes in all.
    let mut info = [0; 49];
    info[0] = GET_DRIVER;
    // SAFETY: the array has the size of struct ethtool_drvinfo.
    unsafe { call(socket, link, &mut info) }.ok()?;
    let name = info[1..9].iter().flat_map(|word| word.to_ne_bytes());
    Some(name.take_while(|&byte| byte != 0).map(char::from).collect())
}

/// The receive queues in use. A driver that cannot say has one.
pub(super) fn receive_queues(socket: BorrowedFd<'_>, link: &str) -> u32 {
    // struct ethtool_channels: the command, four maxima, then rx, tx, other and combined.
    let mut channels = [GET_CHANNELS, 0, 0, 0, 0, 0, 0, 0, 0];
    // SAFETY: the array has the size of struct ethtool_channels.
    let answered = unsafe { call(socket, link, &mut channels) };
    answered.map_or(1, |()| (channels[5] + channels[8]).max(1))
}

/// Runs the command in `words[0]`.
///
/// # Safety
///
/// `words` must be as large as the structure that the kernel writes for that command.
unsafe fn call(socket: BorrowedFd<'_>, link: &str, words: &mut [u32]) -> io::Result<()> {
    let mut ifr_name = [0; libc::IFNAMSIZ];
    for (slot, byte) in ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(link.bytes()) {
        *slot = byte as libc::c_char;
    }
    let ifr_ifru = libc::__c_anonymous_ifr_ifru { ifru_data: words.as_mut_ptr().cast() };
    let mut request = libc::ifreq { ifr_name, ifr_ifru };
    // SAFETY: the name ends in a zero, and the caller vouches for the size of `words`.
    match unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &mut request) } {
        0.. => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
