//! A ring of variable-length records, with one producer and one consumer.
//!
//! The ring is a slice of atomic words: the producer's position, the consumer's position, then
//! the data. A record is its length in bytes followed by its bytes. Positions count words and
//! only grow. All state is in the slice, and a position moves only after its record is whole,
//! so a process that replaces a killed one just carries on.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Corrupt;

const TAIL: usize = 0;
/// Far enough from the tail that the two never share a cache line.
const HEAD: usize = size_of::<crossbeam_utils::CachePadded<u64>>() / 8;
pub(crate) const HEADER_WORDS: usize = 2 * HEAD;

/// An atomic word: the machine's, or loom's model of it.
pub(crate) trait Word {
    fn get(&self, order: Ordering) -> u64;
    fn set(&self, value: u64, order: Ordering);
}

impl Word for AtomicU64 {
    #[inline]
    fn get(&self, order: Ordering) -> u64 {
        self.load(order)
    }

    #[inline]
    fn set(&self, value: u64, order: Ordering) {
        self.store(value, order);
    }
}

/// One end of a ring: [`HEADER_WORDS`] and then a power of two of words.
pub(crate) struct Ring<M>(pub(crate) M);

impl<W: Word, M: Deref<Target = [W]>> Ring<M> {
    /// Appends a record, or returns false if there is no room for it.
    pub(crate) fn push(&mut self, record: &[u8]) -> bool {
        let (header, data) = self.0.split_at(HEADER_WORDS);
        let tail = header[TAIL].get(Ordering::Relaxed);
        let used = tail.wrapping_sub(header[HEAD].get(Ordering::Acquire));
        let words = 1 + record.len().div_ceil(8) as u64;
        if used.saturating_add(words) > data.len() as u64 {
            return false;
        }
        let (whole, rest) = record.as_chunks();
        let mut last = [0; 8];
        last[..rest.len()].copy_from_slice(rest);
        let length = (record.len() as u64).to_ne_bytes();
        for (i, bytes) in (0..words).zip([&length].into_iter().chain(whole).chain([&last])) {
            slot(data, tail.wrapping_add(i)).set(u64::from_ne_bytes(*bytes), Ordering::Relaxed);
        }
        header[TAIL].set(tail.wrapping_add(words), Ordering::Release);
        true
    }

    /// Moves the oldest record into `record`, or returns false if there is none.
    ///
    /// Impossible positions or lengths empty the ring, which makes it usable again.
    pub(crate) fn pop(&mut self, record: &mut Vec<u8>) -> Result<bool, Corrupt> {
        let (header, data) = self.0.split_at(HEADER_WORDS);
        let head = header[HEAD].get(Ordering::Relaxed);
        let tail = header[TAIL].get(Ordering::Acquire);
        let used = tail.wrapping_sub(head);
        if used == 0 {
            return Ok(false);
        }
        let length = slot(data, head).get(Ordering::Relaxed);
        let words = 1 + length.div_ceil(8);
        if used > data.len() as u64 || words > used {
            header[HEAD].set(tail, Ordering::Release);
            return Err(Corrupt);
        }
        record.clear();
        for i in 1..words {
            record.extend_from_slice(
                &slot(data, head.wrapping_add(i)).get(Ordering::Relaxed).to_ne_bytes(),
            );
        }
        record.truncate(length as usize);
        header[HEAD].set(head.wrapping_add(words), Ordering::Release);
        Ok(true)
    }
}

fn slot<W>(data: &[W], position: u64) -> &W {
    &data[position as usize & (data.len() - 1)]
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;

    impl Word for loom::sync::atomic::AtomicU64 {
        fn get(&self, order: Ordering) -> u64 {
            self.load(order)
        }

        fn set(&self, value: u64, order: Ordering) {
            self.store(value, order);
        }
    }

    fn ends<W: Default>(words: usize) -> [Ring<Arc<[W]>>; 2] {
        let memory: Arc<[W]> = (0..HEADER_WORDS + words).map(|_| W::default()).collect();
        [Ring(memory.clone()), Ring(memory)]
    }

    /// The ring holds two of the three records, so the third wraps and overwrites the first.
    #[test]
    fn under_loom_records_arrive_whole_and_in_order() {
        loom::model(|| {
            let [mut producer, mut consumer] = ends::<loom::sync::atomic::AtomicU64>(4);
            let thread = loom::thread::spawn(move || {
                (1..=3).filter(|&n| producer.push(&[n; 7])).collect::<Vec<u8>>()
            });
            let (mut record, mut seen) = (Vec::new(), Vec::new());
            let mut take = || {
                if consumer.pop(&mut record).expect("a sound ring") {
                    seen.push(record.clone());
                }
            };
            take();
            take();
            let sent = thread.join().unwrap();
            take();
            take();
            assert!(sent.len() >= 2);
            assert_eq!(seen, sent.iter().map(|&n| vec![n; 7]).collect::<Vec<_>>());
        });
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_ring_behaves_as_a_bounded_queue(steps in prop::collection::vec(prop::option::of(prop::collection::vec(any::<u8>(), 0..70)), 0..200)) {
            let [mut producer, mut consumer] = ends::<AtomicU64>(16);
            let (mut queue, mut record) = (VecDeque::<Vec<u8>>::new(), Vec::new());
            for step in steps {
                if let Some(bytes) = step {
                    let words: usize = queue.iter().chain([&bytes]).map(|r| 1 + r.len().div_ceil(8)).sum();
                    prop_assert_eq!(producer.push(&bytes), words <= 16);
                    queue.extend((words <= 16).then_some(bytes));
                } else {
                    prop_assert_eq!(consumer.pop(&mut record).unwrap().then(|| record.clone()), queue.pop_front());
                }
            }
        }

        #[test]
        fn the_ring_recovers_from_any_content(garbage in prop::collection::vec(prop_oneof![0u64..40, any::<u64>()], HEADER_WORDS + 16)) {
            let [mut producer, mut consumer] = ends::<AtomicU64>(16);
            producer.0.iter().zip(garbage).for_each(|(word, value)| word.store(value, Ordering::Relaxed));
            producer.push(b"lost");
            let mut record = Vec::new();
            prop_assert!((0..18).any(|_| consumer.pop(&mut record) == Ok(false)));
            prop_assert!(producer.push(b"found"));
            prop_assert_eq!(consumer.pop(&mut record), Ok(true));
            prop_assert_eq!(record, b"found");
        }
    }
}
