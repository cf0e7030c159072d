//! Sleeping until there is work, and telling the time.

use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use nix::sys::time::TimeSpec;
use nix::time::{ClockId, clock_gettime};

/// Keeps its list of descriptors between sleeps, so that sleeping allocates nothing.
#[derive(Default)]
pub(crate) struct Sleeper(Vec<libc::pollfd>);

impl Sleeper {
    /// Sleeps until a descriptor is readable or the time is up, and says whether `bell` is readable.
    pub(crate) fn until_readable<'a>(
        &mut self,
        bell: BorrowedFd<'a>,
        others: impl IntoIterator<Item = BorrowedFd<'a>>,
        timeout: Option<Duration>,
    ) -> bool {
        let entry =
            |fd: BorrowedFd| libc::pollfd { fd: fd.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        self.0.clear();
        self.0.extend([bell].into_iter().chain(others).map(entry));
        let timeout = timeout.map(TimeSpec::from);
        let timeout = timeout.as_ref().map_or(std::ptr::null(), |timeout| timeout.as_ref());
        // SAFETY: the list is as long as said, and the timeout is null or outlives the call.
        unsafe { libc::ppoll(self.0.as_mut_ptr(), self.0.len() as _, timeout, std::ptr::null()) };
        self.0[0].revents != 0
    }
}

/// The monotonic clock, which the XDP program and the control plane read too.
pub(crate) fn nanos() -> u64 {
    clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(0, |time| Duration::from(time).as_nanos() as u64)
}
