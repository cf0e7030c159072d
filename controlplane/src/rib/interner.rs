//! One copy of each distinct list, with a small number for a name and a count of its users.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

pub(super) struct Slot<K, V> {
    pub(super) key: Rc<[K]>,
    pub(super) users: u64,
    pub(super) value: V,
}

pub(super) struct Interner<K, V> {
    slots: Vec<Option<Slot<K, V>>>,
    numbers: HashMap<Rc<[K]>, u32>,
    /// Oldest first, so that a number rests a while before it means something else.
    free: VecDeque<u32>,
}

/// A freed number is reused only when this many others are free too.
const RESTING: usize = 16;

impl<K, V> Default for Interner<K, V> {
    fn default() -> Self {
        Interner { slots: Vec::new(), numbers: HashMap::new(), free: VecDeque::new() }
    }
}

impl<K: Hash + Eq, V> Interner<K, V> {
    pub(super) fn len(&self) -> usize {
        self.numbers.len()
    }

    pub(super) fn find(&self, key: &[K]) -> Option<u32> {
        self.numbers.get(key).copied()
    }

    /// Adds a key that is not there, with no users yet. Its number is below `len() + 17`.
    pub(super) fn insert(&mut self, key: Rc<[K]>, value: V) -> u32 {
        let reused = if self.free.len() > RESTING { self.free.pop_front() } else { None };
        let number = reused.unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        self.numbers.insert(key.clone(), number);
        self.slots[number as usize] = Some(Slot { key, users: 0, value });
        number
    }

    /// Counts one user less, and returns the value if that was the last.
    pub(super) fn release(&mut self, number: u32) -> Option<V> {
        self[number].users -= 1;
        let slot = self.slots[number as usize].take_if(|slot| slot.users == 0)?;
        self.numbers.remove(&slot.key);
        self.free.push_back(number);
        Some(slot.value)
    }

    pub(super) fn get(&self, number: u32) -> Option<&Slot<K, V>> {
        self.slots.get(number as usize)?.as_ref()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, &Slot<K, V>)> {
        (0..).zip(&self.slots).filter_map(|(number, slot)| Some((number, slot.as_ref()?)))
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.slots.iter_mut().flatten().map(|slot| &mut slot.value)
    }
}

impl<K, V> Index<u32> for Interner<K, V> {
    type Output = Slot<K, V>;

    fn index(&self, number: u32) -> &Slot<K, V> {
        self.slots[number as usize].as_ref().expect("a number is used only while it has users")
    }
}

impl<K, V> IndexMut<u32> for Interner<K, V> {
    fn index_mut(&mut self, number: u32) -> &mut Slot<K, V> {
        self.slots[number as usize].as_mut().expect("a number is used only while it has users")
    }
}
