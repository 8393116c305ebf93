//! The host's own record of what the disk holds, which checks every answer of a policy.

mod chunk_set;
mod objects;
#[cfg(test)]
mod tests;

use fillgate_wit::{
    ChunkId, ChunkSpan, Chunking, HeldChunk, ObjectId, Request, Size, Time, Verdict,
};

use self::objects::Objects;
pub(crate) use self::objects::Slot;
use crate::{Decision, Refusal};

/// What the disk holds. Every change is made whole or not at all.
#[derive(Clone, Debug)]
pub struct Ledger {
    capacity: Size,
    chunking: Chunking,
    /// Only objects that are pinned or have a chunk held, so that the ledger's size follows the disk's.
    objects: Objects,
    used: Size,
    chunk_count: usize,
    /// The evictions of the change under way, to put back if it is refused.
    undo: Vec<HeldChunk>,
    /// The chunks that the latest verdict found missing.
    missing: Vec<u32>,
}

impl Ledger {
    pub(crate) fn new(capacity: Size, chunking: Chunking) -> Self {
        Self {
            capacity,
            chunking,
            objects: Objects::new(),
            used: Size::ZERO,
            chunk_count: 0,
            undo: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// How much the disk can hold.
    pub fn capacity(&self) -> Size {
        self.capacity
    }

    /// The unit in which it stores objects.
    pub fn chunking(&self) -> Chunking {
        self.chunking
    }

    /// How much it holds.
    pub fn used(&self) -> Size {
        self.used
    }

    /// How many chunks it holds.
    pub fn chunk_count(&self) -> usize {
        self.chunk_count
    }

    /// Whether it holds this chunk.
    pub fn holds(&self, chunk: ChunkId) -> bool {
        self.objects.get(chunk.object).is_some_and(|object| object.chunks.contains(chunk.index))
    }

    /// The size of the version of `object` of which chunks are held.
    #[inline]
    pub fn object_size(&self, object: ObjectId) -> Option<Size> {
        self.objects.get(object).map(|object| object.size)
    }

    /// The held chunks of one object, in ascending order.
    pub fn chunks_of(&self, id: ObjectId) -> Vec<ChunkId> {
        let mut chunks = Vec::new();
        if let Some(object) = self.objects.get(id) {
            object.chunks.for_each(|index, _| chunks.push(id.chunk(index)));
        }
        chunks
    }

    /// Every held chunk, in no order: sorting is left for later, since it takes far longer.
    pub fn snapshot(&self) -> Vec<HeldChunk> {
        self.snapshot_in(Vec::new())
    }

    /// The same, in the memory of `held`.
    pub(crate) fn snapshot_in(&self, mut held: Vec<HeldChunk>) -> Vec<HeldChunk> {
        held.clear();
        held.reserve_exact(self.chunk_count);
        for object in self.objects.iter() {
            object.chunks.for_each(|index, last_used| {
                held.push(HeldChunk {
                    chunk: object.id.chunk(index),
                    object_size: object.size,
                    last_used,
                });
            });
        }
        held
    }

    /// Puts chunks in the order in which a policy adopts them.
    pub fn sort_coldest_first(chunks: &mut [HeldChunk]) {
        chunks.sort_unstable_by_key(Self::coldness);
    }

    /// The key of that order.
    pub fn coldness(held: &HeldChunk) -> (Time, ChunkId) {
        (held.last_used, held.chunk)
    }

    /// Fixes the object's size and slot until a request for it is decided, so that later requests can
    /// be compared with it meanwhile. Fails if another size is held or pinned.
    #[inline(always)]
    pub(crate) fn pin(&mut self, id: ObjectId, size: Size) -> Option<Slot> {
        let slot = self.objects.find_or_add(id, size);
        let object = &mut self.objects[slot];
        (object.size == size).then(|| {
            *object.chunks.pins() += 1;
            slot
        })
    }

    #[inline(always)]
    pub(crate) fn unpin(&mut self, slot: Slot) {
        *self.objects[slot].chunks.pins() -= 1;
        self.objects.remove_if_unused(slot);
    }

    /// Speeds up coming changes to objects. Each is given twice: as one of the `later`, and after a
    /// while as one of the `sooner`.
    #[inline]
    pub(crate) fn prefetch<T>(&self, sooner: &[T], later: &[T], id: impl Fn(&T) -> ObjectId) {
        sooner.iter().for_each(|it| self.objects.prefetch_object(id(it)));
        later.iter().for_each(|it| self.objects.prefetch_index(id(it)));
    }

    #[inline]
    pub(crate) fn prefetch_pinned(&self, slot: Slot) {
        self.objects.prefetch_slot(slot);
    }

    /// Checks a verdict and carries it out. `slot` is that of the request's pin.
    #[inline]
    pub(crate) fn apply<'a>(
        &'a mut self,
        (request, span, slot): (&'a Request, &ChunkSpan, Slot),
        verdict: Verdict,
        may_fill: bool,
        evicted: &'a [ChunkId],
    ) -> Result<Decision<'a>, Refusal> {
        let mut decision = Decision { evicted, ..Decision::redirect(request) };
        // The usual hit, for which all the checks below come to this.
        if (verdict, evicted.len(), span.indices.len()) == (Verdict::Serve, 0, 1)
            && self.objects[slot].chunks.renew(span.indices.start, request.time)
        {
            return Ok(Decision { verdict, missed_bytes: Size::ZERO, ..decision });
        }
        let needed = |chunk: &&ChunkId| {
            chunk.object == request.object && span.indices.contains(&chunk.index)
        };
        if let Some(chunk) = evicted.iter().find(needed) {
            return Err(Refusal::EvictedNeeded(*chunk));
        }
        if verdict == Verdict::Redirect {
            return self.after_evicting(evicted, |_| Ok(decision));
        }
        (decision.filled_bytes, decision.missed_bytes) = self
            .after_evicting(evicted, |ledger| {
                ledger.admit((request, span, slot), verdict, may_fill)
            })?;
        let verdict = if self.missing.is_empty() { Verdict::Serve } else { verdict };
        Ok(Decision { verdict, filled: &self.missing, ..decision })
    }

    /// Stores or renews a request's chunks. Returns the bytes filled, and the requested bytes
    /// among them.
    #[inline]
    fn admit(
        &mut self,
        (request, span, slot): (&Request, &ChunkSpan, Slot),
        verdict: Verdict,
        may_fill: bool,
    ) -> Result<(Size, Size), Refusal> {
        self.missing.clear();
        let chunks = &mut self.objects[slot].chunks;
        let (mut filled, mut missed) = (Size::ZERO, Size::ZERO);
        for index in span.indices.clone().filter(|&index| !chunks.contains(index)) {
            let (chunk, asked) =
                (self.chunking.byte_range(request.object_size, index), request.bytes());
            filled += Size(chunk.end - chunk.start);
            missed += Size(chunk.end.min(asked.end) - chunk.start.max(asked.start));
            self.missing.push(index);
        }
        if let Some(&first) = self.missing.first() {
            if verdict == Verdict::Serve {
                return Err(Refusal::ServedMissing(request.object.chunk(first)));
            }
            if !may_fill {
                return Err(Refusal::FillForbidden);
            }
            check_fit(self.used, filled, self.capacity)?;
        }
        for index in span.indices.clone() {
            chunks.put(index, request.time);
        }
        self.used += filled;
        self.chunk_count += self.missing.len();
        Ok((filled, missed))
    }

    /// Evicts chunks, after which what is held must fit `capacity`, the new size of the disk.
    pub(crate) fn resize(&mut self, capacity: Size, evicted: &[ChunkId]) -> Result<(), Refusal> {
        self.after_evicting(evicted, |ledger| check_fit(ledger.used, Size::ZERO, capacity))?;
        self.capacity = capacity;
        Ok(())
    }

    /// Evicts some chunks and then stores others, as a tick asks. Returns the bytes stored.
    pub(crate) fn exchange(
        &mut self,
        evicted: &[ChunkId],
        stored: &[HeldChunk],
    ) -> Result<Size, Refusal> {
        self.after_evicting(evicted, |ledger| {
            let before = ledger.used;
            for (done, held) in stored.iter().enumerate() {
                if let Err(refusal) = ledger.store(held) {
                    for held in &stored[..done] {
                        ledger.remove(held.chunk);
                    }
                    return Err(refusal);
                }
            }
            Ok(ledger.used - before)
        })
    }

    /// Stores a chunk that no request brought.
    pub(crate) fn store(&mut self, held: &HeldChunk) -> Result<(), Refusal> {
        let size = self.chunking.size_of(held.object_size, held.chunk.index);
        let clashes = self.objects.get(held.chunk.object).is_some_and(|object| {
            object.size != held.object_size || object.chunks.contains(held.chunk.index)
        });
        if size == Size::ZERO || clashes {
            return Err(Refusal::BadPrefetch(held.chunk));
        }
        check_fit(self.used, size, self.capacity)?;
        self.insert(held);
        Ok(())
    }

    /// Removes a chunk, if it is held.
    #[inline]
    pub(crate) fn remove(&mut self, chunk: ChunkId) -> Option<HeldChunk> {
        let slot = self.objects.find(chunk.object)?;
        let object = &mut self.objects[slot];
        let (last_used, object_size) = (object.chunks.take(chunk.index)?, object.size);
        self.objects.remove_if_unused(slot);
        self.used -= self.chunking.size_of(object_size, chunk.index);
        self.chunk_count -= 1;
        Some(HeldChunk { chunk, object_size, last_used })
    }

    fn insert(&mut self, held: &HeldChunk) {
        let slot = self.objects.find_or_add(held.chunk.object, held.object_size);
        self.objects[slot].chunks.put(held.chunk.index, held.last_used);
        self.used += self.chunking.size_of(held.object_size, held.chunk.index);
        self.chunk_count += 1;
    }

    /// Evicts, then makes a change; if either is refused, puts the evicted chunks back.
    #[inline]
    fn after_evicting<T>(
        &mut self,
        evicted: &[ChunkId],
        change: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        self.undo.clear();
        let evict = |&chunk: &ChunkId| {
            let held = self.remove(chunk).ok_or(Refusal::EvictedAbsent(chunk))?;
            self.undo.push(held);
            Ok(())
        };
        let result = evicted.iter().try_for_each(evict).and_then(|()| change(self));
        if result.is_err() {
            for held in std::mem::take(&mut self.undo) {
                self.insert(&held);
            }
        }
        result
    }
}

#[inline]
fn check_fit(used: Size, added: Size, capacity: Size) -> Result<(), Refusal> {
    match used.0.checked_add(added.0) {
        Some(total) if total <= capacity.0 => Ok(()),
        _ => Err(Refusal::OverCapacity { wanted: used + added, capacity }),
    }
}
