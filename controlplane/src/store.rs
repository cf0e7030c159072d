//! Memory that outlives the control plane, because `hopline run` holds it open.
//!
//! A store is a run of bytes in a memfd. Its first sixteen bytes say where the run lies, and are
//! written last, so a process killed halfway through a write leaves the earlier content whole.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;

use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::memfd::{MFdFlags, memfd_create};

const PAGE: u64 = 4096;

pub struct Store {
    file: File,
    content: Range<u64>,
}

impl Store {
    pub fn create() -> io::Result<Store> {
        let mut store = Store {
            file: memfd_create("hopline-store", MFdFlags::MFD_CLOEXEC)?.into(),
            content: 0..0,
        };
        store.commit(PAGE..PAGE)?;
        Ok(store)
    }

    pub fn open(fd: OwnedFd) -> io::Result<Store> {
        let (file, mut header) = (File::from(fd), [[0; 8]; 2]);
        file.read_exact_at(header.as_flattened_mut(), 0)?;
        let [start, end] = header.map(u64::from_le_bytes);
        Ok(Store { file, content: start..end })
    }

    pub(crate) fn len(&self) -> u64 {
        self.content.end - self.content.start
    }

    pub(crate) fn read(&self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.len() as usize];
        self.file.read_exact_at(&mut bytes, self.content.start)?;
        Ok(bytes)
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, self.content.end)?;
        self.commit(self.content.start..self.content.end + bytes.len() as u64)
    }

    pub(crate) fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (old, len) = (self.content.clone(), bytes.len() as u64);
        let start = if PAGE + len <= old.start { PAGE } else { old.end.next_multiple_of(PAGE) };
        self.file.write_all_at(bytes, start)?;
        self.commit(start..start + len)?;
        if !old.is_empty() {
            let hole = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
            fallocate(
                &self.file,
                hole,
                old.start as i64,
                (old.end.next_multiple_of(PAGE) - old.start) as i64,
            )?;
        }
        Ok(())
    }

    fn commit(&mut self, content: Range<u64>) -> io::Result<()> {
        self.file
            .write_all_at([content.start, content.end].map(u64::to_le_bytes).as_flattened(), 0)?;
        self.content = content;
        Ok(())
    }
}

impl AsFd for Store {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_successor_reads_what_was_written_and_memory_stays_flat() {
        let (mut store, mut expected, mut random) =
            (Store::create().unwrap(), Vec::new(), fastrand::Rng::with_seed(1));
        for round in 0..500 {
            let bytes = vec![round as u8; random.usize(..20_000)];
            if round % 4 == 0 {
                store.replace(&bytes).unwrap();
                expected.clear();
            } else {
                store.append(&bytes).unwrap();
            }
            expected.extend(bytes);
            store = Store::open(store.as_fd().try_clone_to_owned().unwrap()).unwrap();
            assert_eq!(store.read().unwrap(), expected);
            assert!(store.file.metadata().unwrap().blocks() * 512 <= store.len() + 2 * PAGE);
        }
    }
}
