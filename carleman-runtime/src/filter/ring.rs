//! A queue of constant capacity.

/// Up to `K` items in order. An insertion moves only their numbers, since the items are large.
#[derive(Clone, Debug)]
pub(crate) struct Ring<T, const K: usize> {
    slots: [Option<T>; K],
    /// The slots of the items from `first` on, and then those that are free.
    order: [u16; K],
    first: usize,
    len: usize,
}

impl<T, const K: usize> Ring<T, K> {
    pub(crate) fn new() -> Self {
        const { assert!(K > 0 && K <= 1 << 16, "the capacity must be from 1 to 65,536") };
        let order = core::array::from_fn(|slot| slot as u16);
        Self { slots: [const { None }; K], order, first: 0, len: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len == K
    }

    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        let slot = self.order.get((self.first + index) % K).filter(|_| index < self.len)?;
        self.slots.get(usize::from(*slot))?.as_ref()
    }

    /// The items from the one at `start` on.
    pub(crate) fn iter_from(&self, start: usize) -> impl Iterator<Item = &T> {
        (start..self.len).filter_map(|index| self.get(index))
    }

    /// How many items there are before the first that `is_after`, given that all from there on are.
    pub(crate) fn position(&self, is_after: impl Fn(&T) -> bool) -> usize {
        // Most belong at the end.
        let (mut low, mut high, mut probe) = (0, self.len, self.len.saturating_sub(1));
        while low < high {
            (low, high) = match self.get(probe).is_some_and(&is_after) {
                true => (low, probe),
                false => (probe + 1, high),
            };
            probe = low.midpoint(high);
        }
        low
    }

    /// Puts an item before the one at `position`, if there is room.
    pub(crate) fn insert(&mut self, position: usize, item: T) {
        if self.is_full() {
            return;
        }
        let place = |index| (self.first + index) % K;
        let free = self.order.get(place(self.len)).copied().unwrap_or(0);
        let mut moved = free;
        for index in position.min(self.len)..=self.len {
            self.order
                .get_mut(place(index))
                .into_iter()
                .for_each(|own| core::mem::swap(own, &mut moved));
        }
        if let Some(slot) = self.slots.get_mut(usize::from(free)) {
            *slot = Some(item);
        }
        self.len += 1;
    }

    pub(crate) fn drop_first(&mut self) {
        if let Some(len) = self.len.checked_sub(1) {
            (self.first, self.len) = ((self.first + 1) % K, len);
        }
    }
}
