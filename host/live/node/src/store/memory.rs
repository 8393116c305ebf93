//! Checked copies of the chunks that are read most often.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use fillgate_wit::{ChunkId, Size};
use hashbrown::HashMap;

use super::blocks::BLOCK;
use super::file::{ChunkFile, Stamp};
use crate::descriptors;
use crate::locks::{Lock, Timed};

/// From this length a copy is sealed, so that it can be sent without being copied again.
const SHORTEST_SEALED: u64 = 2 * BLOCK;
/// Each of those holds a descriptor and a mapping.
const MAX_SEALED: usize = 16_384;
/// What a shorter copy takes beside its bytes and its identity.
const OVERHEAD: u64 = 512;
/// So that neither one pass over an object nor a retry is copied.
const READS_TO_ENTER: u32 = 3;
/// Counts are halved after this many reads for each copy, so that they follow the present.
const READS_AN_AGE: usize = 16;
const SHORTEST_AGE: usize = 8_192;
/// Copies being made at one time.
const MAX_COPYING: usize = 2;

pub struct Memory {
    size: Size,
    most_sealed: usize,
    /// By copies that are here, being made, or dropped and still being sent.
    taken: Arc<AtomicU64>,
    state: Timed<State>,
}

/// The file that a copy was made of, or that is kept open.
pub struct Source {
    pub object_size: Size,
    pub identity: Box<[u8]>,
    pub stamp: Stamp,
}

impl Source {
    pub fn of(file: &ChunkFile, object_size: Size, identity: &[u8]) -> io::Result<Self> {
        Ok(Self { object_size, identity: identity.into(), stamp: file.stamp()? })
    }
}

struct Copy {
    bytes: Bytes,
    source: Arc<Source>,
    /// Whether it is in `State::used`.
    is_used: bool,
}

impl Copy {
    fn is_sealed(&self) -> bool {
        self.bytes.len() as u64 >= SHORTEST_SEALED
    }
}

#[derive(Default)]
struct State {
    copies: BTreeMap<ChunkId, Copy>,
    sealed: usize,
    copying: Vec<ChunkId>,
    /// Copies that have been sent since their files were last looked at.
    used: Vec<ChunkId>,
    reads: HashMap<ChunkId, u32>,
    reads_this_age: usize,
    /// The copy that last had to defend its place.
    hand: ChunkId,
}

pub enum MemoryLookup {
    Copy(Bytes),
    /// The caller must now [`Memory::copy`] the chunk.
    Admitted(Room),
    /// It is read often enough, and there is no room for it.
    NoRoom,
    Nothing,
}

/// A part of the memory, which is given back when this is dropped.
pub struct Room(Arc<AtomicU64>, u64);

impl Drop for Room {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Ordering::Relaxed);
    }
}

impl Memory {
    pub fn new(size: Size) -> Self {
        let (most_sealed, state) =
            (descriptors::share(MAX_SEALED), Timed::new(Lock::Memory, State::default()));
        Self { size, most_sealed, taken: Arc::default(), state }
    }

    /// Counts a read of a chunk of this `length`, by a reader who wants the object of this `identity`.
    pub fn look_up_copy(
        &self,
        chunk: ChunkId,
        Size(length): Size,
        identity: &[u8],
    ) -> MemoryLookup {
        let is_sealed = length >= SHORTEST_SEALED;
        let weight = if is_sealed { length } else { length + OVERHEAD + identity.len() as u64 };
        if weight > self.size.0 / 4 {
            return MemoryLookup::Nothing;
        }
        let mut guard = self.state.lock();
        let state = &mut *guard;
        let reads = state.count_read(chunk);
        if state.copies.contains_key(&chunk) {
            return state
                .use_copy(chunk, identity)
                .map_or(MemoryLookup::Nothing, MemoryLookup::Copy);
        }
        if reads < READS_TO_ENTER
            || state.copying.len() >= MAX_COPYING
            || state.copying.contains(&chunk)
        {
            return MemoryLookup::Nothing;
        }
        let has_descriptor = !is_sealed || state.sealed + state.copying.len() < self.most_sealed;
        if has_descriptor && self.size.0 - self.taken.load(Ordering::Relaxed) >= weight {
            state.copying.push(chunk);
            // `taken` rises only under the lock, so the room that was just seen is still there.
            self.taken.fetch_add(weight, Ordering::Relaxed);
            return MemoryLookup::Admitted(Room(Arc::clone(&self.taken), weight));
        }
        let dropped = state.challenge(reads);
        // Freeing a copy takes a while, so the lock goes first.
        drop((guard, dropped));
        MemoryLookup::NoRoom
    }

    /// The same where there is a copy. Otherwise it counts nothing.
    pub fn copy_of(&self, chunk: ChunkId, identity: &[u8]) -> Option<Bytes> {
        let mut state = self.state.lock();
        state.use_copy(chunk, identity).inspect(|_| _ = state.count_read(chunk))
    }

    /// Reads, checks and keeps a chunk that was admitted, of an object of this size and identity. It
    /// blocks.
    pub fn copy(
        &self,
        chunk: ChunkId,
        file: io::Result<ChunkFile>,
        (object_size, identity): (Size, &[u8]),
        room: Room,
    ) -> io::Result<()> {
        let copy = file.and_then(|file| {
            let source = Arc::new(Source::of(&file, object_size, identity)?);
            Ok(Copy { bytes: join(&file, room)?, source, is_used: false })
        });
        let mut state = self.state.lock();
        // Before any error is returned, or a failed copy would hold its place for ever.
        state.copying.retain(|other| *other != chunk);
        let copy = copy?;
        state.sealed += usize::from(copy.is_sealed());
        state.copies.insert(chunk, copy);
        Ok(())
    }

    /// The copies that have been sent since the last call.
    pub fn take_used(&self) -> Vec<(ChunkId, Arc<Source>)> {
        let used = std::mem::take(&mut self.state.lock().used);
        let source = |chunk| {
            let mut state = self.state.lock();
            let copy = state.copies.get_mut(&chunk)?;
            copy.is_used = false;
            Some((chunk, Arc::clone(&copy.source)))
        };
        used.into_iter().filter_map(source).collect()
    }

    pub fn forget(&self, chunk: ChunkId) {
        let mut state = self.state.lock();
        state.reads.remove(&chunk);
        let dropped = state.remove(chunk);
        drop((state, dropped));
    }
}

impl State {
    fn use_copy(&mut self, chunk: ChunkId, identity: &[u8]) -> Option<Bytes> {
        let copy = self.copies.get_mut(&chunk).filter(|it| *it.source.identity == *identity)?;
        if !copy.is_used {
            copy.is_used = true;
            self.used.push(chunk);
        }
        Some(copy.bytes.clone())
    }

    fn remove(&mut self, chunk: ChunkId) -> Option<Copy> {
        self.copies.remove(&chunk).inspect(|copy| self.sealed -= usize::from(copy.is_sealed()))
    }

    fn count_read(&mut self, chunk: ChunkId) -> u32 {
        self.reads_this_age += 1;
        if self.reads_this_age > SHORTEST_AGE.max(READS_AN_AGE * self.copies.len()) {
            self.reads_this_age = 0;
            self.reads.retain(|_, reads| {
                *reads /= 2;
                *reads > 0
            });
        }
        let reads = self.reads.entry(chunk).or_default();
        *reads += 1;
        *reads
    }

    /// Takes out the next copy in turn if it is read far less. Making a copy costs several reads,
    /// so chunks that differ only by chance must not keep replacing each other.
    fn challenge(&mut self, reads: u32) -> Option<Copy> {
        let later = self.copies.range((Bound::Excluded(self.hand), Bound::Unbounded));
        self.hand = *later.chain(&self.copies).next()?.0;
        let defended = self.reads.get(&self.hand).copied().unwrap_or(0);
        (reads > 3 * defended + 8).then(|| self.remove(self.hand))?
    }
}

fn join(file: &ChunkFile, room: Room) -> io::Result<Bytes> {
    struct Joined {
        bytes: Vec<u8>,
        _room: Room,
    }
    impl AsRef<[u8]> for Joined {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }
    let length = file.bytes().end - file.bytes().start;
    #[cfg(target_os = "linux")]
    if length >= SHORTEST_SEALED {
        return super::sealed::seal(file.read_all(), room);
    }
    let mut bytes = Vec::with_capacity(length as usize);
    for piece in file.read_all() {
        piece?.iter().for_each(|block| bytes.extend_from_slice(block));
    }
    Ok(Bytes::from_owner(Joined { bytes, _room: room }))
}

#[cfg(test)]
mod tests {
    use fillgate_wit::ObjectId;

    use super::*;
    use crate::store::{Label, ReadMode};

    /// Room for four chunks.
    struct Bench(tempfile::TempDir, Memory);

    impl Bench {
        fn new() -> Self {
            let bench = Self(tempfile::tempdir().unwrap(), Memory::new(Size(4 * SHORTEST_SEALED)));
            let label =
                Label { identity: Vec::new(), bytes: 0..SHORTEST_SEALED, response: Vec::new() };
            for index in 0..5 {
                let file = ChunkFile::create(&bench.path(index), &label).unwrap();
                file.append(0, &[vec![index; SHORTEST_SEALED as usize]]).unwrap();
            }
            bench
        }

        fn path(&self, index: u8) -> std::path::PathBuf {
            self.0.path().join(index.to_string())
        }

        /// The copy that the last of several reads finds.
        fn read(&self, index: u8, times: u32) -> io::Result<Option<Bytes>> {
            let file = || ChunkFile::open_as(&self.path(index), ReadMode::Blocking, b"");
            let (chunk, size) = (ObjectId(1).chunk(index.into()), Size(SHORTEST_SEALED));
            (0..times).try_fold(None, |_, _| match self.1.look_up_copy(chunk, size, b"") {
                MemoryLookup::Copy(bytes) => Ok(Some(bytes)),
                MemoryLookup::Admitted(room) => {
                    self.1.copy(chunk, file(), (size, b""), room).map(|()| None)
                }
                MemoryLookup::NoRoom | MemoryLookup::Nothing => Ok(None),
            })
        }
    }

    #[test]
    fn a_full_memory_gives_way_only_to_a_chunk_that_is_read_far_more() {
        let bench = Bench::new();
        for index in 0..4 {
            assert_eq!(bench.read(index, READS_TO_ENTER).unwrap(), None);
            assert_eq!(
                bench.read(index, 1).unwrap().unwrap(),
                vec![index; SHORTEST_SEALED as usize]
            );
        }
        assert_eq!(bench.read(4, 10).unwrap(), None);
        assert!(bench.read(4, 20).unwrap().is_some());
        assert_eq!(bench.1.state.lock().copies.len(), 4);
    }

    #[test]
    fn a_copy_takes_room_until_its_last_reader_is_done() {
        let bench = Bench::new();
        let being_sent = bench.read(0, 4).unwrap().unwrap();
        bench.1.forget(ObjectId(1).chunk(0));
        assert_eq!(bench.1.taken.load(Ordering::Relaxed), SHORTEST_SEALED);
        drop(being_sent);
        assert_eq!(bench.1.taken.load(Ordering::Relaxed), 0);
    }

    #[test]
    fn a_copy_is_only_for_its_own_object_and_is_reported_once_for_any_number_of_uses() {
        let (bench, chunk) = (Bench::new(), ObjectId(1).chunk(1));
        assert!(bench.read(1, 9).unwrap().is_some());
        assert!(matches!(
            bench.1.look_up_copy(chunk, Size(SHORTEST_SEALED), b"other"),
            MemoryLookup::Nothing
        ));
        assert_eq!([(); 2].map(|()| bench.1.take_used().len()), [1, 0]);
    }
}
