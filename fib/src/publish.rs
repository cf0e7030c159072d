//! Handing snapshots from one writer to many readers.
//!
//! A reader takes no lock and never frees a snapshot: the publisher keeps a reference to each one
//! that it has replaced, until that reference is the last.

use std::ops::Deref;
use std::sync::Arc;

use arc_swap::ArcSwap;

/// The writing end. Drop it after its readers, or the last of them frees what remains.
pub struct Publisher<T> {
    current: Arc<ArcSwap<T>>,
    retired: Vec<Arc<T>>,
}

impl<T> Publisher<T> {
    pub fn new(snapshot: T) -> Self {
        Publisher { current: Arc::new(ArcSwap::from_pointee(snapshot)), retired: Vec::new() }
    }

    /// Makes `snapshot` what every later [`Reader::load`] sees, and collects.
    pub fn publish(&mut self, snapshot: T) {
        // When `swap` returns, every guard of the old snapshot has become a counted reference.
        self.retired.push(self.current.swap(Arc::new(snapshot)));
        self.collect();
    }

    pub fn reader(&self) -> Reader<T> {
        Reader(self.current.clone())
    }

    /// Frees the replaced snapshots that no reader holds, and returns whether others remain.
    pub fn collect(&mut self) -> bool {
        self.retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);
        !self.retired.is_empty()
    }
}

/// The reading end. It holds no snapshot between loads.
pub struct Reader<T>(Arc<ArcSwap<T>>);

impl<T> Reader<T> {
    /// The newest snapshot. Load once for each batch, and drop the guard before sleeping.
    #[inline]
    pub fn load(&self) -> Guard<T> {
        Guard(self.0.load())
    }
}

impl<T> Clone for Reader<T> {
    fn clone(&self) -> Self {
        Reader(self.0.clone())
    }
}

/// Keeps one snapshot alive.
pub struct Guard<T>(arc_swap::Guard<Arc<T>>);

impl<T> Deref for Guard<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}
