//! A queue of constant capacity.

/// The last `K` items, oldest first.
#[derive(Clone, Debug)]
pub(crate) struct Ring<T, const K: usize> {
    slots: [Option<T>; K],
    oldest: usize,
    len: usize,
}

impl<T, const K: usize> Ring<T, K> {
    pub(crate) fn new() -> Self {
        const { assert!(K > 0, "the capacity must be at least 1") };
        Self { slots: [const { None }; K], oldest: 0, len: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        self.slots.get((self.oldest + index) % K).filter(|_| index < self.len)?.as_ref()
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.slots.get_mut((self.oldest + index) % K).filter(|_| index < self.len)?.as_mut()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        (0..self.len).filter_map(|index| self.get(index))
    }

    /// Puts an item before the one at `position`. If there is no room, the first of all is dropped.
    pub(crate) fn insert(&mut self, position: usize, mut item: T) {
        for index in position..self.len {
            if let Some(slot) = self.get_mut(index) {
                core::mem::swap(slot, &mut item);
            }
        }
        if let Some(slot) = self.slots.get_mut((self.oldest + self.len) % K) {
            *slot = Some(item);
        }
        if self.len < K {
            self.len += 1;
        } else {
            self.oldest = (self.oldest + 1) % K;
        }
    }
}
