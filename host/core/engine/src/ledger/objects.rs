//! The ledger's hash table.
//!
//! A lookup in a large table waits for memory far longer than it computes. Here objects lie in an
//! array and never move, and a small index of their hashes is probed linearly. So each address is
//! known before it is read, and can be [fetched ahead](Objects::prefetch_index). hashbrown offers no
//! way to do that.

use std::hash::BuildHasher;
use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

use fillgate_wit::{ObjectId, Size};
use hashbrown::DefaultHashBuilder;

use super::chunk_set::ChunkSet;
use crate::prefetch::prefetch;

const FIRST_PLACES: usize = 16;
/// Nearly every search ends within this many places.
const USUAL_PROBES: usize = 4;

/// Aligned so that none lies across two cache lines.
#[derive(Clone, Debug)]
#[repr(align(32))]
pub(super) struct Object {
    pub id: ObjectId,
    pub size: Size,
    /// Unused where the slot is vacant.
    pub chunks: ChunkSet,
}

/// Where an object is, for as long as it has a chunk or a pin. No object has the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot(u32);

#[derive(Clone, Copy, Debug, Default)]
struct Place {
    hash: u32,
    slot: Slot,
}

impl Place {
    #[inline]
    fn is_vacant(self) -> bool {
        self.slot == Slot::default()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Objects {
    slots: Vec<Object>,
    /// The last to be left is the first to be taken, since it is still in the processor's cache.
    vacant: Vec<Slot>,
    /// A power of two of them, at most five eighths in use.
    places: Vec<Place>,
    hasher: DefaultHashBuilder,
}

impl Objects {
    pub fn new() -> Self {
        Self {
            slots: vec![Object { id: ObjectId(0), size: Size::ZERO, chunks: ChunkSet::Empty(0) }],
            vacant: Vec::new(),
            places: vec![Place::default(); FIRST_PLACES],
            hasher: DefaultHashBuilder::default(),
        }
    }

    #[inline]
    fn hash(&self, id: ObjectId) -> u32 {
        // One more round, since linear probing shows any pattern that a hash leaves in counted ids.
        (self.hasher.hash_one(id).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }

    #[inline]
    fn wrap(&self, place: usize) -> usize {
        place & (self.places.len() - 1)
    }

    /// The number of the object's place, or else of the vacant one in which it belongs.
    #[inline(always)]
    fn search(&self, hash: u32, is_wanted: impl Fn(Slot) -> bool) -> usize {
        let mut number = self.wrap(hash as usize);
        loop {
            let place = self.places[number];
            if (place.hash == hash && is_wanted(place.slot)) || place.is_vacant() {
                return number;
            }
            number = self.wrap(number + 1);
        }
    }

    /// Starts to bring the object's part of the index into the processor's cache.
    #[inline]
    pub fn prefetch_index(&self, id: ObjectId) {
        let home = self.places.as_ptr().wrapping_add(self.wrap(self.hash(id) as usize));
        prefetch(home);
        prefetch(home.wrapping_add(USUAL_PROBES - 1));
    }

    /// The same for the object, once that part has come. It takes no branch, which would be a coin toss.
    #[inline]
    pub fn prefetch_object(&self, id: ObjectId) {
        let hash = self.hash(id);
        if let Some(near) = self.places[self.wrap(hash as usize)..].first_chunk::<USUAL_PROBES>() {
            let pick = |slot, it: &Place| select_unpredictable(it.hash == hash, it.slot, slot);
            self.prefetch_slot(near.iter().fold(Slot::default(), pick));
        }
    }

    #[inline]
    pub fn prefetch_slot(&self, slot: Slot) {
        prefetch(self.slots.as_ptr().wrapping_add(slot.0 as usize));
    }

    #[inline]
    pub fn find(&self, id: ObjectId) -> Option<Slot> {
        let place = self.places[self.search(self.hash(id), |slot| self[slot].id == id)];
        (!place.is_vacant()).then_some(place.slot)
    }

    #[inline]
    pub fn get(&self, id: ObjectId) -> Option<&Object> {
        self.find(id).map(|slot| &self[slot])
    }

    pub fn iter(&self) -> impl Iterator<Item = &Object> {
        self.slots.iter().filter(|object| !object.chunks.is_unused())
    }

    /// An object that is new gets `size`, and must be given a chunk or a pin.
    #[inline(always)]
    pub fn find_or_add(&mut self, id: ObjectId, size: Size) -> Slot {
        let hash = self.hash(id);
        let number = self.search(hash, |slot| self[slot].id == id);
        if !self.places[number].is_vacant() {
            return self.places[number].slot;
        }
        let Some(slot) = self.vacant.pop() else { return self.add_slot(id, size) };
        (self[slot].id, self[slot].size) = (id, size);
        self.places[number] = Place { hash, slot };
        slot
    }

    #[inline(always)]
    pub fn remove_if_unused(&mut self, slot: Slot) {
        if self[slot].chunks.is_unused() {
            self.close_gap(self.search(self.hash(self[slot].id), |other| other == slot));
            self.vacant.push(slot);
        }
    }

    #[inline(never)]
    fn add_slot(&mut self, id: ObjectId, size: Size) -> Slot {
        if self.slots.len() > self.places.len() / 8 * 5 {
            let doubled = 2 * self.places.len();
            let mut places = with_room_for(doubled);
            places.resize(doubled, Place::default());
            let old = std::mem::replace(&mut self.places, places);
            old.into_iter().filter(|it| !it.is_vacant()).for_each(|it| self.enter(it));
            // Every slot that the index has room for, so that the array moves only now.
            let mut slots = with_room_for(doubled / 8 * 5 + 1);
            slots.append(&mut self.slots);
            self.slots = slots;
        }
        let slot = Slot(u32::try_from(self.slots.len()).expect("memory ends before 2^32 objects"));
        self.slots.push(Object { id, size, chunks: ChunkSet::Empty(0) });
        self.enter(Place { hash: self.hash(id), slot });
        slot
    }

    fn enter(&mut self, place: Place) {
        let number = self.search(place.hash, |_| false);
        self.places[number] = place;
    }

    /// Moves back the places that a search would no longer reach.
    #[inline]
    fn close_gap(&mut self, mut gap: usize) {
        let mut number = self.wrap(gap + 1);
        while let place = self.places[number]
            && !place.is_vacant()
        {
            let from_home = self.wrap(number.wrapping_sub(place.hash as usize));
            // If it has to stay, this copy is written over later.
            self.places[gap] = place;
            gap =
                select_unpredictable(from_home >= self.wrap(number.wrapping_sub(gap)), number, gap);
            number = self.wrap(number + 1);
        }
        self.places[gap] = Place::default();
    }
}

fn with_room_for<T>(count: usize) -> Vec<T> {
    #[allow(unused_mut, reason = "only Linux has huge pages")]
    let mut empty = Vec::with_capacity(count);
    #[cfg(all(target_os = "linux", target_pointer_width = "64"))]
    crate::huge_pages::prefer(empty.spare_capacity_mut());
    empty
}

impl Index<Slot> for Objects {
    type Output = Object;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Object {
        &self.slots[slot.0 as usize]
    }
}

impl IndexMut<Slot> for Objects {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Object {
        &mut self.slots[slot.0 as usize]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_a_map_as_it_grows_and_empties() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let (mut objects, mut model) = (Objects::new(), BTreeMap::new());
        for step in 0..60_000 {
            let id = ObjectId(random.random_range(0..2_000));
            let pins = u16::from(random.random_bool(if step < 30_000 { 0.7 } else { 0.05 }));
            assert_eq!(objects.find(id), model.get(&id).map(|&(slot, _)| slot));
            let slot = objects.find_or_add(id, Size(step));
            assert_eq!((slot, objects[slot].size), *model.entry(id).or_insert((slot, Size(step))));
            *objects[slot].chunks.pins() = pins;
            objects.remove_if_unused(slot);
            if pins == 0 {
                model.remove(&id);
            }
            assert_eq!(objects.slots.len() - 1 - objects.vacant.len(), model.len());
        }
        let held: BTreeMap<_, _> = objects.iter().map(|it| (it.id, it.size)).collect();
        assert_eq!(held, model.into_iter().map(|(id, (_, size))| (id, size)).collect());
    }

    /// Among this many, some are all but sure to share a hash.
    #[test]
    fn objects_of_one_hash_are_told_apart() {
        let (mut objects, ids) = (Objects::new(), (0..400_000).map(ObjectId));
        let slots: Vec<_> = ids.clone().map(|id| objects.find_or_add(id, Size(1))).collect();
        slots.iter().step_by(2).for_each(|&slot| objects.remove_if_unused(slot));
        for (id, slot) in ids.zip(slots) {
            assert_eq!(objects.find(id), (id.0 % 2 == 1).then_some(slot));
        }
    }
}
