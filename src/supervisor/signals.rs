//! The signals that the supervisor waits for.

use std::os::fd::AsFd;
use std::time::Instant;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

pub(super) struct Signals {
    descriptor: SignalFd,
    /// A shell starts `hopline run &` so, and then Ctrl-C is meant for some other command.
    interrupt_was_ignored: bool,
}

impl Signals {
    pub(super) fn take_over() -> Result<Signals> {
        let wanted = Signal::SIGINT | Signal::SIGTERM | Signal::SIGHUP | Signal::SIGCHLD;
        wanted.thread_block()?;
        // SAFETY: the default disposition runs no code of ours.
        let reset = |one| unsafe { signal(one, SigHandler::SigDfl) };
        reset(Signal::SIGCHLD)?;
        let interrupt_was_ignored = matches!(reset(Signal::SIGINT)?, SigHandler::SigIgn);
        let descriptor =
            SignalFd::with_flags(&wanted, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        Ok(Signals { descriptor, interrupt_was_ignored })
    }

    /// Waits until `deadline` or any signal, and returns a signal that asks the router to stop.
    pub(super) fn wait_for_stop(&self, deadline: Instant) -> Result<Option<Signal>> {
        let timeout = deadline.saturating_duration_since(Instant::now());
        match ppoll(
            &mut [PollFd::new(self.descriptor.as_fd(), PollFlags::POLLIN)],
            Some(timeout.into()),
            None,
        ) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
        while let Some(info) = self.descriptor.read_signal()? {
            match Signal::try_from(info.ssi_signo.cast_signed())? {
                Signal::SIGCHLD => {}
                Signal::SIGINT
                    if self.interrupt_was_ignored && info.ssi_code == libc::SI_KERNEL => {}
                stop => return Ok(Some(stop)),
            }
        }
        Ok(None)
    }
}
