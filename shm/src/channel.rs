//! Typed records over a ring, and the bell that wakes its reader.

use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use nix::sys::eventfd::{EfdFlags, EventFd};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::MAX_MTU;
use crate::region::Words;
use crate::ring::Ring;

/// The other side wrote something that is no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("shared memory holds a malformed record")]
pub struct Corrupt;

/// An eventfd: readable from when it is rung until it is cleared.
#[derive(Clone)]
pub struct Bell(Arc<OwnedFd>);

impl Bell {
    pub fn new() -> io::Result<Bell> {
        Ok(OwnedFd::from(EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?)
            .into())
    }

    pub fn ring(&self) {
        // This fails only when the count is full, and then the bell is ringing.
        let _ = nix::unistd::write(&self.0, &1u64.to_ne_bytes());
    }

    /// A reader clears the bell first and looks for work second, so that it misses none.
    pub fn clear(&self) {
        let _ = nix::unistd::read(&self.0, &mut [0; 8]);
    }
}

impl From<OwnedFd> for Bell {
    fn from(eventfd: OwnedFd) -> Bell {
        Bell(Arc::new(eventfd))
    }
}

impl AsFd for Bell {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

pub struct Sender<T> {
    ring: Ring<Words>,
    bell: Bell,
    scratch: Vec<u8>,
    unannounced: bool,
    record: PhantomData<fn(T)>,
}

impl<T: Serialize> Sender<T> {
    pub(crate) fn new(words: Words, bell: Bell) -> Self {
        // With room for the largest frame, sending one never allocates.
        let scratch = Vec::with_capacity(usize::from(MAX_MTU) + 256);
        Sender { ring: Ring(words), bell, scratch, unannounced: false, record: PhantomData }
    }

    /// Queues a record and the frame that follows it, or returns false if the ring is full.
    #[must_use]
    pub fn send(&mut self, record: &T, frame: &[u8]) -> bool {
        self.scratch.clear();
        self.unannounced = true;
        let encoded = postcard::to_io(record, &mut self.scratch).is_ok();
        self.scratch.extend_from_slice(frame);
        encoded && self.ring.push(&self.scratch)
    }

    /// Wakes the receiver, if anything was sent since the last call.
    #[inline]
    pub fn flush(&mut self) {
        if std::mem::take(&mut self.unannounced) {
            self.bell.ring();
        }
    }
}

pub struct Receiver<T> {
    ring: Ring<Words>,
    scratch: Vec<u8>,
    record: PhantomData<fn() -> T>,
}

impl<T: DeserializeOwned> Receiver<T> {
    pub(crate) fn new(words: Words) -> Self {
        Receiver { ring: Ring(words), scratch: Vec::new(), record: PhantomData }
    }

    /// The oldest record and its frame, or `None` if the ring is empty.
    pub fn receive(&mut self) -> Option<Result<(T, &[u8]), Corrupt>> {
        match self.ring.pop(&mut self.scratch) {
            Ok(true) => Some(decode(&self.scratch)),
            Ok(false) => None,
            Err(corrupt) => Some(Err(corrupt)),
        }
    }
}

/// Splits the bytes of a record into its typed part and its frame.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8]), Corrupt> {
    postcard::take_from_bytes(bytes).map_err(|_| Corrupt)
}
