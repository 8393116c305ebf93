//! The state of every chunk in the ledger.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Bound, Range, RangeInclusive};
use std::sync::Arc;
use std::time::{Duration, Instant};

use fillgate_wit::{ChunkId, Chunking, HeldChunk, ObjectId, Size, Time};

use super::file_task::FileTasks;
use super::fill::{Batch, Fill, Interest};

enum State {
    /// The ledger counts it, and no fetch has begun.
    Wanted,
    Filling(Arc<Fill>),
    Stored,
}

struct Slot {
    object_size: Size,
    last_used: Time,
    state: State,
}

impl Slot {
    fn held(&self, chunk: ChunkId) -> HeldChunk {
        HeldChunk { chunk, object_size: self.object_size, last_used: self.last_used }
    }

    fn claim(&mut self, chunk: ChunkId, batch: impl FnOnce() -> Arc<Batch>) -> Option<Arc<Fill>> {
        let State::Wanted = self.state else { return None };
        let fill = Arc::new(Fill::new(chunk, self.object_size, batch()));
        self.state = State::Filling(Arc::clone(&fill));
        Some(fill)
    }
}

/// Where a reader gets a chunk.
pub enum Found {
    Stored,
    /// From a fill that is under way.
    Filling(Arc<Fill>),
    /// From a fill that the reader must now begin.
    Claimed(Arc<Fill>),
    /// From the origin, as far as the object's next chunk that is here, if there is one.
    Absent {
        next: Option<u32>,
    },
}

/// What the store holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census {
    pub stored_chunks: u64,
    pub stored_bytes: Size,
    /// Wanted, or being fetched.
    pub pending_chunks: u64,
}

pub struct Index {
    chunking: Chunking,
    slots: BTreeMap<ChunkId, Slot>,
    /// Chunks in the order in which they were wanted, to find those that nobody fetches.
    wanted: VecDeque<(Instant, ChunkId)>,
    stored_chunks: u64,
    stored_bytes: Size,
    file_worker: FileTasks,
}

fn chunks_of(objects: RangeInclusive<ObjectId>) -> RangeInclusive<ChunkId> {
    objects.start().chunk(0)..=objects.end().chunk(u32::MAX)
}

impl Index {
    /// `stored` names each chunk once.
    pub fn new(chunking: Chunking, stored: &[HeldChunk], file_worker: FileTasks) -> Self {
        let slot = |&HeldChunk { chunk, object_size, last_used }| {
            (chunk, Slot { object_size, last_used, state: State::Stored })
        };
        let size = |held: &HeldChunk| chunking.size_of(held.object_size, held.chunk.index);
        Self {
            chunking,
            slots: stored.iter().map(slot).collect(),
            wanted: VecDeque::new(),
            stored_chunks: stored.len() as u64,
            stored_bytes: stored.iter().map(size).sum(),
            file_worker,
        }
    }

    pub fn census(&self) -> Census {
        let Self { stored_chunks, stored_bytes, .. } = *self;
        let pending_chunks = self.slots.len() as u64 - stored_chunks;
        Census { stored_chunks, stored_bytes, pending_chunks }
    }

    pub fn want(&mut self, HeldChunk { chunk, object_size, last_used }: HeldChunk) {
        self.remove(chunk);
        self.slots.insert(chunk, Slot { object_size, last_used, state: State::Wanted });
        self.wanted.push_back((Instant::now(), chunk));
    }

    /// Returns whether the chunk was here.
    pub fn remove(&mut self, chunk: ChunkId) -> bool {
        let Some(slot) = self.slots.remove(&chunk) else { return false };
        if let State::Stored = slot.state {
            self.stored_chunks -= 1;
            self.stored_bytes -= self.chunking.size_of(slot.object_size, chunk.index);
            // Queued under the index's lock, so that it comes before the commit of any later fill.
            self.file_worker.delete(chunk, slot.object_size);
        }
        true
    }

    /// Returns how many chunks the object had.
    pub fn remove_object(&mut self, object: ObjectId) -> u64 {
        let chunks = self.slots.range(chunks_of(object..=object)).map(|(chunk, _)| *chunk);
        let chunks: Vec<_> = chunks.collect();
        chunks.into_iter().filter(|&chunk| self.remove(chunk)).count() as u64
    }

    pub fn is_stored(&self, chunk: ChunkId) -> bool {
        self.slots.get(&chunk).is_some_and(|slot| matches!(slot.state, State::Stored))
    }

    /// Whether the chunk of `fill` still waits for this very fill.
    pub fn awaits(&self, fill: &Arc<Fill>) -> bool {
        let state = self.slots.get(&fill.chunk).map(|slot| &slot.state);
        matches!(state, Some(State::Filling(awaited)) if Arc::ptr_eq(awaited, fill))
    }

    /// Marks the chunk of `fill` as stored. Returns false if it no longer waits for that fill.
    pub fn complete(&mut self, fill: &Arc<Fill>) -> bool {
        let awaited = self.awaits(fill);
        if let Some(slot) = self.slots.get_mut(&fill.chunk).filter(|_| awaited) {
            slot.state = State::Stored;
            self.stored_chunks += 1;
            self.stored_bytes += self.chunking.size_of(fill.object_size, fill.chunk.index);
        }
        awaited
    }

    pub fn find(&mut self, chunk: ChunkId, object_size: Size, now: Time) -> Found {
        let slot = self.slots.get_mut(&chunk).filter(|slot| slot.object_size == object_size);
        let Some(slot) = slot else {
            let later = (Bound::Excluded(chunk), Bound::Included(chunk.object.chunk(u32::MAX)));
            return Found::Absent { next: self.slots.range(later).next().map(|(id, _)| id.index) };
        };
        slot.last_used = now;
        match (slot.claim(chunk, Arc::default), &slot.state) {
            (Some(fill), _) => Found::Claimed(fill),
            (None, State::Filling(fill)) => Found::Filling(Arc::clone(fill)),
            (None, _) => Found::Stored,
        }
    }

    /// Takes note of a use of a chunk, and returns whether it is stored.
    pub fn touch(&mut self, chunk: ChunkId, object_size: Size, now: Time) -> bool {
        let slot = self.slots.get_mut(&chunk).filter(|slot| slot.object_size == object_size);
        let stored = slot.filter(|slot| matches!(slot.state, State::Stored));
        stored.map(|slot| slot.last_used = now).is_some()
    }

    /// Whether the fill `distance` chunks before this one, in its batch, has yet to be written.
    pub fn is_queued(&self, fill: &Fill, distance: u32) -> bool {
        let earlier = fill.chunk.index.checked_sub(distance).map(|at| fill.chunk.object.chunk(at));
        let state = earlier.and_then(|chunk| self.slots.get(&chunk)).map(|slot| &slot.state);
        let Some(State::Filling(other)) = state else { return false };
        Arc::ptr_eq(&other.batch, &fill.batch) && !other.is_written()
    }

    /// The first run of these chunks that is neither here nor on its way.
    pub fn first_gap(&self, object: ObjectId, indices: Range<u32>) -> Option<Range<u32>> {
        let here = self.slots.range(object.chunk(indices.start)..object.chunk(indices.end));
        let mut start = indices.start;
        for index in here.map(|(chunk, _)| chunk.index) {
            if index > start {
                return Some(start..index);
            }
            start += 1;
        }
        (start < indices.end).then_some(start..indices.end)
    }

    /// Whether every one of these chunks is here, or on its way.
    pub fn has_all(&self, object: ObjectId, indices: Range<u32>) -> bool {
        self.first_gap(object, indices).is_none()
    }

    /// Takes an interest in the fills of these chunks. Those that are returned, in order, are
    /// new, and the caller must carry them out.
    pub fn claim(
        &mut self,
        object: ObjectId,
        indices: Range<u32>,
    ) -> (Vec<Arc<Fill>>, Vec<Interest>) {
        let (mut claimed, mut interests) = (Vec::new(), Vec::<Interest>::new());
        let mut batch = None;
        let slots = self.slots.range_mut(object.chunk(indices.start)..object.chunk(indices.end));
        for (chunk, slot) in slots {
            claimed.extend(slot.claim(*chunk, || Arc::clone(batch.get_or_insert_default())));
            if let State::Filling(fill) = &slot.state
                && interests.last().is_none_or(|last| !Arc::ptr_eq(&last.0, &fill.batch))
            {
                interests.push(Interest::new(&fill.batch));
            }
        }
        (claimed, interests)
    }

    /// Begins the fills of chunks that have been wanted for `patience` or longer.
    pub fn claim_neglected(&mut self, patience: Duration) -> Vec<Arc<Fill>> {
        let (mut claimed, batch) = (Vec::<Arc<Fill>>::new(), Arc::<Batch>::default());
        while let Some((_, chunk)) = self.wanted.pop_front_if(|(at, _)| at.elapsed() >= patience) {
            let slot = self.slots.get_mut(&chunk);
            claimed.extend(slot.and_then(|slot| slot.claim(chunk, || Arc::clone(&batch))));
        }
        claimed.sort_unstable_by_key(|fill| fill.chunk);
        claimed
    }

    /// Up to `most` of these objects, each with its first stored chunk if it has one.
    pub fn objects(
        &self,
        objects: RangeInclusive<ObjectId>,
        most: usize,
    ) -> Vec<(ObjectId, Option<HeldChunk>)> {
        let first_from = |from: ObjectId| {
            let rest = (from <= *objects.end()).then(|| chunks_of(from..=*objects.end()))?;
            self.slots.range(rest).next().map(|(chunk, _)| chunk.object)
        };
        let following = |object: &ObjectId| first_from(ObjectId(object.0.checked_add(1)?));
        let with_sample = |object: ObjectId| {
            let mut slots = self.slots.range(chunks_of(object..=object));
            let stored = slots.find(|(_, slot)| matches!(slot.state, State::Stored));
            (object, stored.map(|(chunk, slot)| slot.held(*chunk)))
        };
        let all = std::iter::successors(first_from(*objects.start()), following);
        all.take(most).map(with_sample).collect()
    }

    /// Up to `most` chunks in any state, in order, from the one that follows `after`.
    pub fn page(&self, after: Option<ChunkId>, most: usize) -> Vec<HeldChunk> {
        let rest = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        self.slots.range(rest).take(most).map(|(chunk, slot)| slot.held(*chunk)).collect()
    }
}
