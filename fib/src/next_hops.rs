//! What each next-hop id stands for.

use std::sync::Arc;

use crate::NextHopId;

const PAGE: usize = 256;

/// A copy-on-write table with an entry for every [`NextHopId`].
///
/// A clone counts two references. The first change after it copies the page of 256 entries that
/// it touches, and the list of pages in use.
#[derive(Clone, Debug)]
pub struct NextHops<T> {
    pages: Arc<[Arc<[T; PAGE]>]>,
    /// Stands in for each page that was never written.
    blank: Arc<[T; PAGE]>,
}

impl<T: Clone + Default> NextHops<T> {
    /// The entry for `id`, which is `T::default()` until it is set.
    #[inline]
    pub fn get(&self, id: NextHopId) -> &T {
        let id = usize::from(id.0);
        &self.pages.get(id / PAGE).unwrap_or(&self.blank)[id % PAGE]
    }

    /// Replaces the entry for `id`. Clones made earlier do not see the change.
    pub fn set(&mut self, id: NextHopId, value: T) {
        let id = usize::from(id.0);
        if id / PAGE >= self.pages.len() {
            let pages = self.pages.iter().chain(std::iter::repeat(&self.blank));
            self.pages = pages.take(id / PAGE + 1).cloned().collect();
        }
        Arc::make_mut(&mut Arc::make_mut(&mut self.pages)[id / PAGE])[id % PAGE] = value;
    }
}

impl<T: Default> Default for NextHops<T> {
    fn default() -> Self {
        NextHops { pages: Arc::new([]), blank: Arc::new(std::array::from_fn(|_| T::default())) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_shows_in_its_own_entry_and_in_no_earlier_clone() {
        let mut table = NextHops::<u32>::default();
        table.set(NextHopId(3), 30);
        let earlier = table.clone();
        table.set(NextHopId(3), 31);
        table.set(NextHopId(u16::MAX), 99);

        let set_entries = |table: &NextHops<u32>| -> Vec<_> {
            let entries = (0..=u16::MAX).map(|id| (id, *table.get(NextHopId(id))));
            entries.filter(|&(_, value)| value != 0).collect()
        };
        assert_eq!(set_entries(&earlier), [(3, 30)]);
        assert_eq!(set_entries(&table), [(3, 31), (u16::MAX, 99)]);
    }
}
