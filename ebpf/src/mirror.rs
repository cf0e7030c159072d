//! The shortcut's copy of the routes and next hops.
//!
//! The copy is a 16-8-8 trie that is changed in place, one atomic entry at a time and each
//! straight to its final value, so a packet meets the old route or the new one. Whatever the
//! copy has no room for reads as "no next hop", which sends the packet to a worker.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant};

use hopline_fib::{NextHopId, NextHops, Trie};
use hopline_shm::{MAX_PATHS, Mapping, NextHop};
use ipnet::Ipv4Net;

use crate::layout::*;
use crate::state::State;

/// How long a freed block rests before it is reused: far longer than a program runs.
const QUARANTINE: Duration = Duration::from_millis(250);

/// Creates the segment with the given number, gives it to the program, and maps it.
pub(crate) type AddSegment = Box<dyn FnMut(u32) -> anyhow::Result<Mapping>>;

/// Addresses up to `last`, from where the run before it ended, lead to `entry`.
#[derive(Clone, Copy)]
struct Run {
    last: u32,
    entry: u32,
}

/// Where an entry is stored.
#[derive(Clone, Copy)]
enum Slot {
    Root(usize),
    Block(u32, usize),
}

pub struct Mirror {
    state: State,
    add_segment: AddSegment,
    segments: Vec<Mapping>,
    blocks_made: u32,
    freed: VecDeque<(Instant, u32)>,
    /// The first index of the next hops in use: 0 or [`BANK`].
    bank: u32,
    /// The group that each next hop with several paths has, by its index.
    groups: HashMap<u32, usize>,
    free_groups: VecDeque<usize>,
}

impl Mirror {
    pub(crate) fn new(state: State, add_segment: AddSegment) -> Mirror {
        Mirror {
            state,
            add_segment,
            segments: Vec::new(),
            blocks_made: 0,
            freed: VecDeque::new(),
            bank: 0,
            groups: HashMap::new(),
            free_groups: (0..GROUPS).collect(),
        }
    }

    /// Takes over tables whose next-hop ids have nothing to do with the earlier ones.
    pub fn replace(&mut self, routes: &Trie, next_hops: &NextHops<NextHop>) {
        // Routes that are not rewritten yet still find their next hops in the other bank.
        self.bank ^= BANK;
        for id in (1..=u16::MAX).map(NextHopId) {
            self.set_next_hop(id, next_hops.get(id));
        }
        self.update(routes, [Ipv4Net::default()]);
        let bank = self.bank;
        self.free_groups.extend(
            self.groups.extract_if(|index, _| index & BANK != bank).map(|(_, group)| group),
        );
    }

    pub fn set_next_hop(&mut self, id: NextHopId, next_hop: &NextHop) {
        let index = self.bank + u32::from(id.0);
        let mut group = self.groups.remove(&index);
        let word = match next_hop {
            NextHop::One(path) => path_word(path),
            NextHop::Many(paths) if (1..=MAX_PATHS).contains(&paths.len()) => {
                group.take().or_else(|| self.free_groups.pop_front()).map_or(0, |group| {
                    self.groups.insert(index, group);
                    for (word, path) in self.state.group(group).iter().zip(paths.iter()) {
                        word.store(path_word(path), Release);
                    }
                    group_word(group, paths.len())
                })
            }
            _ => 0,
        };
        self.state.next_hops()[index as usize].store(word, Release);
        self.free_groups.extend(group);
    }

    /// Copies what `routes` now says about the `changed` prefixes.
    pub fn update(&mut self, routes: &Trie, changed: impl IntoIterator<Item = Ipv4Net>) {
        let top = |address: std::net::Ipv4Addr| address.to_bits() >> 16;
        let mut spans: Vec<_> =
            changed.into_iter().map(|net| (top(net.network()), top(net.broadcast()))).collect();
        spans.sort_unstable();
        let (mut runs, mut next) = (Vec::new(), 0);
        for (first, last) in spans {
            for index in first.max(next)..=last {
                runs.clear();
                routes.for_each_run(
                    Ipv4Net::new_assert((index << 16).into(), 16),
                    |_, last, id| {
                        let entry =
                            if id == NextHopId::NONE { 0 } else { self.bank + u32::from(id.0) };
                        runs.push(Run { last, entry });
                    },
                );
                self.write(Slot::Root(index as usize), index << 16, 16, &runs);
            }
            next = next.max(last + 1);
        }
    }

    /// Makes `slot` describe the `1 << bits` addresses from `first` on, where `runs` begins.
    fn write(&mut self, slot: Slot, first: u32, bits: u32, mut runs: &[Run]) {
        let old = self.entry(slot).load(Relaxed);
        if runs[0].last >= first + ((1 << bits) - 1) {
            if old != runs[0].entry {
                self.entry(slot).store(runs[0].entry, Release);
                self.free(old);
            }
            return;
        }
        let block = if old & ENTRY_CHILD != 0 { Some(old & !ENTRY_CHILD) } else { self.allocate() };
        let Some(block) = block else { return self.entry(slot).store(0, Release) };
        for index in 0..BLOCK_ENTRIES {
            let first = first + ((index as u32) << (bits - 8));
            while runs[0].last < first {
                runs = &runs[1..];
            }
            self.write(Slot::Block(block, index), first, bits - 8, runs);
        }
        self.entry(slot).store(block | ENTRY_CHILD, Release);
    }

    fn entry(&self, slot: Slot) -> &AtomicU32 {
        match slot {
            Slot::Root(index) => &self.state.root()[index],
            Slot::Block(block, index) => &self.block(block)[index],
        }
    }

    fn block(&self, block: u32) -> &[AtomicU32] {
        let segment = &self.segments[block as usize / SEGMENT_BLOCKS];
        &segment.half_words()[block as usize % SEGMENT_BLOCKS * BLOCK_ENTRIES..][..BLOCK_ENTRIES]
    }

    /// A block of zeros.
    fn allocate(&mut self) -> Option<u32> {
        if let Some((_, block)) = self.freed.pop_front_if(|(since, _)| since.elapsed() > QUARANTINE)
        {
            self.block(block).iter().for_each(|entry| entry.store(0, Relaxed));
            return Some(block);
        }
        if self.blocks_made as usize == self.segments.len() * SEGMENT_BLOCKS {
            if self.segments.len() == SEGMENTS {
                return None;
            }
            self.segments.push((self.add_segment)(self.segments.len() as u32).ok()?);
        }
        self.blocks_made += 1;
        Some(self.blocks_made - 1)
    }

    /// Frees the blocks below an entry that was just overwritten.
    fn free(&mut self, entry: u32) {
        if entry & ENTRY_CHILD != 0 {
            let block = entry & !ENTRY_CHILD;
            for index in 0..BLOCK_ENTRIES {
                self.free(self.block(block)[index].load(Relaxed));
            }
            self.freed.push_back((Instant::now(), block));
        }
    }
}
