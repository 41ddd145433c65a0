//! A queue of known capacity, which takes fewer steps than one that can grow.

#[derive(Clone)]
pub(super) struct Ring<T> {
    /// A power of two of them.
    items: Box<[T]>,
    /// How many have ever been added, and taken.
    added: usize,
    taken: usize,
}

impl<T: Copy + Default> Ring<T> {
    pub fn new(capacity: usize) -> Ring<T> {
        Ring { items: vec![T::default(); capacity.next_power_of_two()].into(), added: 0, taken: 0 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.added.wrapping_sub(self.taken)
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<T> {
        let place = self.taken.wrapping_add(index) & (self.items.len() - 1);
        (index < self.len()).then(|| self.items[place])
    }

    /// There must be room.
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.items[self.added & (self.items.len() - 1)] = item;
        self.added = self.added.wrapping_add(1);
    }

    /// There must be one.
    #[inline(always)]
    pub fn drop_first(&mut self) {
        self.taken = self.taken.wrapping_add(1);
    }
}
