//! A hash table that gives each key a slot.
//!
//! It uses linear hashing, with chains that run through the entries. An open-addressed table
//! rehashes everything when it doubles: with millions of entries, in an interpreter, that holds up
//! one request for seconds. Here each insertion splits at most two buckets.

use std::hint::{black_box, select_unpredictable};
use std::marker::PhantomData;
use std::mem::{replace, take};
use std::ops::{Index, IndexMut};

use super::{Slot, SlotArray};
use crate::lookahead::Few;
use crate::{ChunkId, ObjectId};

/// Keeps chains short, since each step along one is likely a cache miss.
const BUCKETS_PER_ENTRY: u32 = 2;
/// Set in the link of an entry that is in use. The links of vacant entries form the free list.
const IN_USE: u32 = 1 << 31;

/// A key of a [`Table`]: anything that fits 96 bits. Keys that differ only a little in the second
/// word get neighbouring buckets.
pub trait Key: Copy {
    /// The key's bits. Only equal keys may have equal bits.
    fn to_words(self) -> (u64, u32);
    /// The inverse of [`to_words`](Self::to_words).
    fn from_words(wide: u64, narrow: u32) -> Self;
}

impl Key for ChunkId {
    #[inline]
    fn to_words(self) -> (u64, u32) {
        (self.object.0, self.index)
    }

    #[inline]
    fn from_words(wide: u64, narrow: u32) -> Self {
        ObjectId(wide).chunk(narrow)
    }
}

impl Key for ObjectId {
    #[inline]
    fn to_words(self) -> (u64, u32) {
        (self.0, 0)
    }

    #[inline]
    fn from_words(wide: u64, _: u32) -> Self {
        Self(wide)
    }
}

impl Key for u64 {
    #[inline]
    fn to_words(self) -> (u64, u32) {
        (self, 0)
    }

    #[inline]
    fn from_words(wide: u64, _: u32) -> Self {
        wide
    }
}

/// Packed, so that the link fills what would be padding.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, packed(4))]
struct Words(u64, u32);

impl Words {
    #[inline(always)]
    fn of(key: impl Key) -> Self {
        let (wide, narrow) = key.to_words();
        Self(wide, narrow)
    }

    /// A run of 16 chunks shares a stretch of buckets, so a range request misses the CPU's cache
    /// about once there. Longer runs would let chunks at a regular stride pile up.
    #[inline(always)]
    fn hash(self) -> u32 {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed = self.0.wrapping_mul(ODD);
        let mixed = (mixed ^ (mixed >> 32) ^ u64::from(self.1 >> 4)).wrapping_mul(ODD);
        ((mixed >> 32) as u32).wrapping_add(self.1)
    }
}

#[derive(Clone, Debug, Default)]
struct Entry<V> {
    key: Words,
    link: u32,
    value: V,
}

/// A map in which each key keeps one [`Slot`] until it is removed, so that a [`Queue`](super::Queue)
/// or a [`Heap`](super::Heap) can order the keys. Index it by slot to reach a value; a vacant slot
/// panics. An entry takes 24 bytes and its value.
#[derive(Clone, Debug)]
pub struct Table<K, V> {
    entries: SlotArray<Entry<V>>,
    buckets: SlotArray<u32>,
    bucket_count: u32,
    /// All ones, and just wide enough for every bucket's number.
    mask: u32,
    len: u32,
    slot_bound: u32,
    free: u32,
    keys: PhantomData<K>,
}

impl<K: Key, V: Default> Default for Table<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Key, V: Default> Table<K, V> {
    /// An empty table.
    pub fn new() -> Self {
        Self {
            entries: SlotArray::new(),
            buckets: SlotArray::new(),
            bucket_count: 1,
            mask: 0,
            len: 0,
            slot_bound: 0,
            free: 0,
            keys: PhantomData,
        }
    }

    /// How many keys there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The slot of `key`.
    #[inline(always)]
    pub fn find(&self, key: K) -> Option<Slot> {
        let key = Words::of(key);
        let mut next = *self.buckets.at(self.bucket_of(key));
        loop {
            let slot = Slot::from_raw(next)?;
            let entry = &self.entries[slot];
            if entry.key == key {
                return Some(slot);
            }
            next = entry.link & !IN_USE;
        }
    }

    /// The value of `key`.
    #[inline]
    pub fn get(&self, key: K) -> Option<&V> {
        self.find(key).map(|slot| &self.entries[slot].value)
    }

    /// Whether a key is in this slot.
    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        self.entries[slot].link & IN_USE != 0
    }

    /// Reads slots, vacant or not, so that they are in the processor's cache. For built-in policies.
    #[doc(hidden)]
    #[inline(always)]
    pub fn warm<const N: usize>(&self, slots: &[Slot; N]) {
        black_box(self.entries.each(slots).iter().fold(0, |all, entry| all ^ entry.link));
    }

    /// The key in `slot`. Panics if there is none.
    #[inline(always)]
    #[track_caller]
    pub fn key(&self, slot: Slot) -> K {
        let Words(wide, narrow) = self.entry(slot).key;
        K::from_words(wide, narrow)
    }

    /// The slots in use, in ascending order.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        (0..self.slot_bound).map(Slot::at).filter(|&slot| self.contains(slot))
    }

    /// One more than the greatest [`Slot::index`] ever given out, for sampling and paging.
    #[inline]
    pub fn slot_bound(&self) -> u32 {
        self.slot_bound
    }

    /// Sets the value of `key`, and gives its slot.
    #[inline]
    pub fn insert(&mut self, key: K, value: V) -> Slot {
        let Some(slot) = self.find(key) else { return self.insert_absent(key, value) };
        self[slot] = value;
        slot
    }

    /// The slot of `key`, which is added with the default value if need be.
    #[inline]
    pub fn find_or_insert(&mut self, key: K) -> Slot {
        self.find(key).unwrap_or_else(|| self.insert_absent(key, V::default()))
    }

    /// Takes out what is in `slot`. Panics if there is nothing.
    #[inline(always)]
    #[track_caller]
    pub fn remove(&mut self, slot: Slot) -> (K, V) {
        let key = self.entry(slot).key;
        let entry = self.entries.written(slot.raw());
        let (link, value) = (replace(&mut entry.link, self.free), take(&mut entry.value));
        self.free = slot.raw();
        self.len -= 1;

        let head = self.buckets.written(self.bucket_of(key));
        if *head == slot.raw() {
            *head = link & !IN_USE;
        } else {
            let mut earlier = self.entries.written(*head);
            while earlier.link != slot.raw() | IN_USE {
                let next = earlier.link & !IN_USE;
                earlier = self.entries.written(next);
            }
            earlier.link = link;
        }
        (K::from_words(key.0, key.1), value)
    }

    #[inline(always)]
    pub(crate) fn insert_absent(&mut self, key: K, value: V) -> Slot {
        let slot = Slot::from_raw(self.free).unwrap_or_else(|| self.grow());
        let key = Words::of(key);
        let link = replace(self.buckets.written(self.bucket_of(key)), slot.raw()) | IN_USE;
        self.free = replace(self.entries.written(slot.raw()), Entry { key, link, value }).link;
        self.len += 1;
        slot
    }

    /// The raw slot of each key that leads its chain. For any other, the second slot of the chain
    /// or 0, which is right unless the chain is long or the key absent.
    #[inline]
    pub(crate) fn guess_slots(&self, keys: &[K]) -> Few<u32> {
        let mut slots = Few::of(keys.iter().map(|&key| self.bucket_of(Words::of(key))));
        self.buckets.gather(&mut slots, |&head| head);
        let mut seconds = slots;
        let heads = self.entries.gather(&mut seconds, |head| head.link & !IN_USE);
        for ((slot, &second), (head, &key)) in
            slots.iter_mut().zip(&*seconds).zip(heads.iter().zip(keys))
        {
            let key = Words::of(key);
            *slot =
                select_unpredictable((head.key.0 == key.0) & (head.key.1 == key.1), *slot, second);
        }
        self.entries.gather(&mut { slots }, |entry| entry.link);
        slots
    }

    /// Reads what removing these raw slots will.
    #[inline]
    pub(crate) fn warm_removals(&self, mut slots: Few<u32>) {
        let entries = self.entries.gather(&mut slots, |entry| entry.link);
        slots
            .iter_mut()
            .zip(entries)
            .for_each(|(bucket, entry)| *bucket = self.bucket_of(entry.key));
        self.buckets.gather(&mut slots, |&head| head);
        self.entries.gather(&mut slots, |head| head.link);
    }

    /// Adds a vacant entry and its share of buckets.
    #[inline(never)]
    fn grow(&mut self) -> Slot {
        assert!(self.slot_bound < IN_USE / BUCKETS_PER_ENTRY, "a table holds at most 2^30 keys");
        let slot = Slot::at(self.slot_bound);
        self.slot_bound += 1;
        self.entries[slot].link = 0;
        for _ in 0..BUCKETS_PER_ENTRY {
            self.split_bucket();
        }
        slot
    }

    /// Adds a bucket, and moves to it the keys that shared its twin until now.
    fn split_bucket(&mut self) {
        let added = self.bucket_count;
        self.bucket_count += 1;
        self.mask |= added;
        *self.buckets.at_mut(added) = 0;
        let mut next = take(self.buckets.written(added & (self.mask >> 1)));
        while next != 0 {
            let bucket = self.bucket_of(self.entries.at(next).key);
            let link = replace(self.buckets.written(bucket), next) | IN_USE;
            next = replace(&mut self.entries.written(next).link, link) & !IN_USE;
        }
    }

    #[inline(always)]
    fn bucket_of(&self, key: Words) -> u32 {
        let bucket = key.hash() & self.mask;
        // A branch here would be a coin toss.
        select_unpredictable(bucket < self.bucket_count, bucket, bucket & (self.mask >> 1))
    }

    #[inline(always)]
    #[track_caller]
    fn entry(&self, slot: Slot) -> &Entry<V> {
        let entry = &self.entries[slot];
        if entry.link & IN_USE == 0 {
            vacant(slot);
        }
        entry
    }
}

#[cold]
#[track_caller]
fn vacant(slot: Slot) -> ! {
    panic!(
        "slot {} is vacant: it was used after its eviction or removal, so forget() or victim() did not let go of it",
        slot.index()
    )
}

impl<K: Key, V: Default> Index<Slot> for Table<K, V> {
    type Output = V;

    #[inline(always)]
    #[track_caller]
    fn index(&self, slot: Slot) -> &V {
        &self.entry(slot).value
    }
}

impl<K: Key, V: Default> IndexMut<Slot> for Table<K, V> {
    #[inline(always)]
    #[track_caller]
    fn index_mut(&mut self, slot: Slot) -> &mut V {
        self.entry(slot);
        &mut self.entries.written(slot.raw()).value
    }
}
