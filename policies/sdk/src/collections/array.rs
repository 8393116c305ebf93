//! A value for every slot.

use std::hint::black_box;
use std::ops::{Index, IndexMut};

use super::Slot;
use crate::lookahead::WINDOW;

const PAGE: usize = 1024;

/// A value for every slot, which is the default until it is written. A reused slot keeps the value
/// that its last owner left.
// Pages, because a doubling `Vec` copies everything in one request, and leaves holes in a wasm
// memory that never shrinks.
#[derive(Clone, Debug, Default)]
pub struct SlotArray<T> {
    pages: Vec<Box<Page<T>>>,
    blank: T,
}

/// Aligned so that as few values as possible lie across two cache lines.
#[derive(Clone, Debug)]
#[repr(align(64))]
struct Page<T>([T; PAGE]);

impl<T: Default> SlotArray<T> {
    /// An array of defaults.
    pub fn new() -> Self {
        Self::default()
    }

    #[inline(always)]
    pub(super) fn at(&self, position: u32) -> &T {
        match self.pages.get(position as usize / PAGE) {
            Some(page) => &page.0[position as usize % PAGE],
            None => &self.blank,
        }
    }

    /// Replaces each of up to a window of positions with what `read` finds there, and returns the
    /// values. Addresses are worked out first, since only in a tight loop do cache misses overlap.
    #[inline(always)]
    pub(crate) fn gather(&self, positions: &mut [u32], read: impl Fn(&T) -> u32) -> [&T; WINDOW] {
        let mut values = [&self.blank; WINDOW];
        values
            .iter_mut()
            .zip(&*positions)
            .for_each(|(value, &position)| *value = self.at(position));
        positions
            .iter_mut()
            .zip(black_box(&values))
            .for_each(|(found, value)| *found = read(value));
        black_box(positions);
        values
    }

    /// The values of these slots, not yet read, so that a tight loop can wait for all of them at once.
    /// For built-in policies.
    #[doc(hidden)]
    #[inline(always)]
    pub fn each<const N: usize>(&self, slots: &[Slot; N]) -> [&T; N] {
        let mut values = [&self.blank; N];
        values.iter_mut().zip(slots).for_each(|(value, &slot)| *value = &self[slot]);
        black_box(&mut values);
        values
    }

    #[inline(always)]
    pub(super) fn at_mut(&mut self, position: u32) -> &mut T {
        let (page, offset) = (position as usize / PAGE, position as usize % PAGE);
        if page < self.pages.len() {
            &mut self.pages[page].0[offset]
        } else {
            &mut self.grow_to(page)[offset]
        }
    }

    /// For a position that has been written. With no call that returns, the compiler keeps the
    /// caller's values in registers.
    #[inline(always)]
    pub(super) fn written(&mut self, position: u32) -> &mut T {
        &mut self.pages[position as usize / PAGE].0[position as usize % PAGE]
    }

    #[cold]
    #[inline(never)]
    fn grow_to(&mut self, page: usize) -> &mut [T; PAGE] {
        self.pages.resize_with(page + 1, || Box::new(Page(std::array::from_fn(|_| T::default()))));
        &mut self.pages[page].0
    }
}

impl<T: Default> Index<Slot> for SlotArray<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &T {
        self.at(slot.raw())
    }
}

impl<T: Default> IndexMut<Slot> for SlotArray<T> {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        self.at_mut(slot.raw())
    }
}
