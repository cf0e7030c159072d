//! Memory for blocks, packed into huge pages once a table is large enough to fill them.
//!
//! The first chunk is small and made of ordinary pages, so a small table stays small. Each later
//! chunk is one transparent huge page. Free extents merge with their neighbours and are reused
//! best fit, and a chunk that empties goes back to the system, but for one spare.

use std::alloc::{Layout, handle_alloc_error};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Deref;
use std::ptr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) const CACHE_LINE: usize = 64;
const FIRST_CHUNK: usize = 256 << 10;
const HUGE_PAGE: usize = 2 << 20;

/// Hands out [`Bytes`], and lives until the last of them is dropped.
#[derive(Clone, Default)]
pub(crate) struct Arena(Arc<Mutex<Extents>>);

impl Arena {
    /// Copies `bytes`, which must fit the first chunk, to the start of a cache line.
    pub(crate) fn store(&self, bytes: &[u8]) -> Bytes {
        assert!(!bytes.is_empty() && bytes.len() < FIRST_CHUNK);
        let address = self.extents().take(footprint(bytes.len()));
        let start = ptr::with_exposed_provenance_mut(address);
        // SAFETY: `take` gave this call alone a mapped, aligned extent of at least this size.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), start, bytes.len()) };
        Bytes { address, len: bytes.len(), arena: self.clone() }
    }

    fn extents(&self) -> MutexGuard<'_, Extents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An immutable slice in an arena. It never moves, and is given back when dropped.
pub(crate) struct Bytes {
    address: usize,
    len: usize,
    arena: Arena,
}

impl Bytes {
    pub(crate) fn memory_bytes(&self) -> usize {
        footprint(self.len)
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: `store` filled the extent. It is neither reused nor unmapped before `drop`.
        unsafe { std::slice::from_raw_parts(ptr::with_exposed_provenance(self.address), self.len) }
    }
}

impl Drop for Bytes {
    fn drop(&mut self) {
        self.arena.extents().give_back(self.address, footprint(self.len));
    }
}

fn footprint(bytes: usize) -> usize {
    bytes.next_multiple_of(CACHE_LINE)
}

#[derive(Default)]
struct Extents {
    chunks: BTreeMap<usize, Chunk>,
    /// The size of each free extent.
    free_by_address: BTreeMap<usize, usize>,
    /// The same extents as (size, address).
    free_by_size: BTreeSet<(usize, usize)>,
}

impl Extents {
    fn take(&mut self, size: usize) -> usize {
        let best_fit = self.free_by_size.range((size, 0)..).next().copied();
        let (found, address) = best_fit.unwrap_or_else(|| self.grow());
        self.unlist(address, found);
        if found > size {
            self.list(address + size, found - size);
        }
        address
    }

    fn grow(&mut self) -> (usize, usize) {
        let chunk = Chunk::map(if self.chunks.is_empty() { FIRST_CHUNK } else { HUGE_PAGE });
        let extent = (chunk.usable(), chunk.start);
        self.chunks.insert(chunk.start, chunk);
        extent
    }

    fn give_back(&mut self, mut address: usize, mut size: usize) {
        if let Some(&after) = self.free_by_address.get(&(address + size)) {
            self.unlist(address + size, after);
            size += after;
        }
        if let Some((&start, &before)) = self.free_by_address.range(..address).next_back()
            && start + before == address
        {
            self.unlist(start, before);
            (address, size) = (start, size + before);
        }
        let chunk_is_empty = self.chunks.get(&address).is_some_and(|chunk| chunk.usable() == size);
        let has_spare = || self.free_by_size.last().is_some_and(|&(spare, _)| spare >= size);
        if chunk_is_empty && has_spare() {
            self.chunks.remove(&address);
        } else {
            self.list(address, size);
        }
    }

    fn list(&mut self, address: usize, size: usize) {
        self.free_by_address.insert(address, size);
        self.free_by_size.insert((size, address));
    }

    fn unlist(&mut self, address: usize, size: usize) {
        self.free_by_address.remove(&address);
        self.free_by_size.remove(&(size, address));
    }
}

/// An anonymous mapping whose used part is aligned to its own size.
struct Chunk {
    mapping: usize,
    start: usize,
    size: usize,
}

impl Chunk {
    fn map(size: usize) -> Chunk {
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping aliases nothing. Twice the size leaves room to align;
        // the slack is never touched and so costs no memory.
        let mapping = unsafe { libc::mmap(ptr::null_mut(), 2 * size, protection, flags, -1, 0) };
        if mapping == libc::MAP_FAILED {
            handle_alloc_error(Layout::new::<[u8; HUGE_PAGE]>());
        }
        let start = mapping.expose_provenance().next_multiple_of(size);
        let advice = if size == HUGE_PAGE { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: the range lies in the mapping, and neither advice changes its content. A kernel
        // without transparent huge pages refuses, which only costs speed.
        unsafe { libc::madvise(mapping.with_addr(start), size, advice) };
        Chunk { mapping: mapping.addr(), start, size }
    }

    /// Leaves out the last line, so that extents of adjacent chunks never merge.
    fn usable(&self) -> usize {
        self.size - CACHE_LINE
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: a chunk is dropped only when it is wholly free, or with the arena, which every
        // `Bytes` keeps alive.
        unsafe { libc::munmap(ptr::with_exposed_provenance_mut(self.mapping), 2 * self.size) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_keep_their_content_while_others_come_and_go() {
        let (arena, mut random) = (Arena::default(), fastrand::Rng::with_seed(1));
        let mut held: Vec<(u8, Bytes)> = Vec::new();
        for mark in (0..=u8::MAX).cycle().take(20_000) {
            held.push((mark, arena.store(&vec![mark; random.usize(1..18_000)])));
            if held.len() > 1000 {
                let (mark, bytes) = held.swap_remove(random.usize(..held.len()));
                assert!(bytes.iter().all(|&byte| byte == mark));
            }
        }
        let used: usize = held.iter().map(|(_, bytes)| bytes.memory_bytes()).sum();
        assert!(arena.extents().chunks.len() * HUGE_PAGE < used * 3 / 2);
    }

    #[test]
    fn empty_chunks_go_back_to_the_system() {
        let arena = Arena::default();
        let held: Vec<_> = (0..1000).map(|_| arena.store(&[7; 16_000])).collect();
        assert!(arena.extents().chunks.len() >= 8);
        drop(held);
        assert!(arena.extents().chunks.len() <= 2);
    }
}
