//! A bounded memory of things that are not held.

use super::{Key, Queue, Slot, Table};
use crate::lookahead::Few;
use crate::{Disk, Error, Parameter, Setup};

/// A map that forgets the keys written longest ago. An entry takes 32 bytes and its value.
///
/// Each write names a limit on the number of keys. When the limit falls, each new key pushes out
/// two old ones until it is met, so that no one request pays for the whole difference.
#[derive(Clone, Debug)]
pub struct History<K, V> {
    table: Table<K, V>,
    oldest_first: Queue,
}

impl<K: Key, V: Default> Default for History<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Key, V: Default> History<K, V> {
    /// An empty history.
    pub fn new() -> Self {
        Self { table: Table::new(), oldest_first: Queue::new() }
    }

    /// How many keys are remembered.
    #[inline]
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether none is.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    /// The value of `key`. Reading does not make a key newer.
    #[inline]
    pub fn get(&self, key: K) -> Option<&V> {
        self.table.get(key)
    }

    /// The key written longest ago.
    #[inline]
    pub fn oldest(&self) -> Option<(K, &V)> {
        self.oldest_first.front().map(|slot| (self.table.key(slot), &self.table[slot]))
    }

    /// The entries, for saving them page by page.
    pub fn table(&self) -> &Table<K, V> {
        &self.table
    }

    /// The value in a slot of the table, which stays as old as it was. For built-in policies.
    #[doc(hidden)]
    #[inline]
    pub fn at_mut(&mut self, slot: Slot) -> Option<&mut V> {
        self.table.contains(slot).then(|| &mut self.table[slot])
    }

    /// Makes the key in a slot of the table the newest. For built-in policies.
    #[doc(hidden)]
    #[inline]
    pub fn renew(&mut self, slot: Slot) -> &mut V {
        let value = &mut self.table[slot];
        self.oldest_first.push_back(slot);
        value
    }

    /// Like [`insert`](Self::insert), but gives the slot. For built-in policies.
    #[doc(hidden)]
    #[inline]
    pub fn insert_at_slot(&mut self, key: K, value: V, limit: usize) -> Slot {
        let (slot, _) = self.refresh(key, limit);
        self.table[slot] = value;
        slot
    }

    /// Sets the value of `key`, makes it the newest, and gives the value that it had.
    #[inline]
    pub fn insert(&mut self, key: K, value: V, limit: usize) -> Option<V> {
        let (slot, known) = self.refresh(key, limit);
        let old = std::mem::replace(&mut self.table[slot], value);
        known.then_some(old)
    }

    /// Like [`insert`](Self::insert), with the new value made from the old in one lookup.
    #[inline]
    pub fn update(&mut self, key: K, limit: usize, next: impl FnOnce(Option<V>) -> V) -> &mut V {
        let (slot, known) = self.refresh(key, limit);
        let value = &mut self.table[slot];
        *value = next(known.then(|| std::mem::take(value)));
        value
    }

    /// Forgets `key`, and gives its value.
    #[inline]
    pub fn remove(&mut self, key: K) -> Option<V> {
        let slot = self.table.find(key)?;
        self.oldest_first.remove(slot);
        Some(self.table.remove(slot).1)
    }

    /// Forgets the key written longest ago.
    #[inline]
    pub fn pop_oldest(&mut self) -> Option<(K, V)> {
        self.oldest_first.pop_front().map(|slot| self.table.remove(slot))
    }

    /// Reads what writing these keys will, and forgetting as many old ones.
    #[inline]
    pub(crate) fn warm(&self, keys: &[K]) {
        self.oldest_first.warm(self.table.guess_slots(keys));
        self.table.warm_removals(Few::of(self.oldest_first.iter().take(keys.len()).map(Slot::raw)));
    }

    /// Makes `key` the newest, and says whether it was known. It is kept even at a limit of 0.
    #[inline]
    fn refresh(&mut self, key: K, limit: usize) -> (Slot, bool) {
        let found = self.table.find(key);
        let slot = found.unwrap_or_else(|| {
            for _ in 0..(self.len() + 1).saturating_sub(limit).min(2) {
                self.pop_oldest();
            }
            self.table.insert_absent(key, V::default())
        });
        self.oldest_first.push_back(slot);
        (slot, found.is_some())
    }
}

/// The usual limit on a [`History`]: so many keys for each held chunk, but at least 65,536, and
/// never more than a maximum. List both of its parameters in `ABOUT`.
#[derive(Clone, Copy, Debug)]
pub struct HistoryLimit {
    per_chunk: f64,
    max: usize,
}

impl HistoryLimit {
    /// The parameter `history`.
    pub const PER_CHUNK: Parameter =
        Parameter::new("history", "4", "Entries of history for each held chunk; 65,536 at least");

    /// The parameter `history-max`.
    pub const MAX: Parameter =
        Parameter::new("history-max", "1500000", "The most entries of history on any disk");

    /// Lets a small or empty disk learn what is worth holding.
    const FLOOR: usize = 1 << 16;

    /// Reads the two parameters.
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        Ok(Self {
            per_chunk: setup.number(Self::PER_CHUNK.name, 0.0..=1e6)?,
            max: setup.integer(Self::MAX.name, 1..=1_000_000_000)?,
        })
    }

    /// The limit for the chunks held now.
    #[inline]
    pub fn on(&self, disk: &Disk) -> usize {
        ((self.per_chunk * disk.len() as f64) as usize).max(Self::FLOOR).min(self.max)
    }

    /// The limit on any disk: the one to restore under, since nothing is held by then.
    pub fn ceiling(&self) -> usize {
        self.max
    }
}
