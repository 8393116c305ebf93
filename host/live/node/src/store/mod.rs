//! Chunks on disk. The store knows nothing of HTTP or of policies.

mod blocks;
mod buffer;
mod file;
mod file_task;
mod file_worker;
mod fill;
mod index;
mod layout;
mod memory;
mod open_files;
mod page_checksums;
mod read_mode;
mod renewals;
#[cfg(target_os = "linux")]
pub mod sealed;
mod segments;
mod writer;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use fillgate_edge::Change;
use fillgate_edge::recording::Entry;
use fillgate_wit::{ChunkId, Chunking, HeldChunk, Size, Time};
use tokio::sync::{Semaphore, oneshot};

pub use self::blocks::{BLOCK, READ};
use self::file::Stamp;
pub use self::file::{ChunkFile, Label, is_damage};
use self::file_task::{FileTask, FileTasks};
pub use self::fill::{Fill, Interest, Stop, Written};
pub use self::index::{Found, Index};
use self::layout::Layout;
use self::memory::{Memory, Source};
pub use self::memory::{MemoryLookup, Room};
use self::open_files::OpenFiles;
pub use self::read_mode::ReadMode;
pub use self::writer::Writer;
use crate::folder::Folder;
use crate::locks::{Guard, Lock, Timed};
use crate::{NodeError, clock, spawn_thread};

/// When each chunk was last used, as of the last time that it was saved.
const RECENCY: &str = "recency";
/// How many chunks are visited under one hold of the lock.
pub const PAGE: usize = 4_096;

pub struct Store {
    chunking: Chunking,
    layout: Arc<Layout>,
    index: Arc<Timed<Index>>,
    memory: Arc<Memory>,
    open_files: Arc<OpenFiles>,
    file_worker: FileTasks,
    /// The room for bytes that fills have gathered.
    gathering: Arc<Semaphore>,
    fills_begun: AtomicU64,
    segments: segments::Segments,
}

impl Store {
    pub fn open(folder: &Folder, chunking: Chunking, memory: Size) -> Result<Self, NodeError> {
        let layout = Arc::new(Layout::prepare(&folder.path(""))?);
        let (file_worker, tasks) = FileTasks::new();
        let mut found = layout.scan()?;
        found.sort_unstable();
        // The index holds a chunk once, so a second file for it, of another object size, is
        // deleted.
        found.dedup_by(|later, earlier| {
            (later.0 == earlier.0).then(|| file_worker.delete(later.0, later.1)).is_some()
        });
        let index = Index::new(chunking, &with_recency(found, folder), file_worker.clone());
        let index = Arc::new(Timed::new(Lock::Index, index));
        let (memory, open_files) = (Arc::new(Memory::new(memory)), Arc::new(OpenFiles::new()));
        let (paths, weak_index) = (Arc::clone(&layout), Arc::downgrade(&index));
        let (copies, files) = (Arc::clone(&memory), Arc::clone(&open_files));
        let forget = move |chunk| {
            copies.forget(chunk);
            files.forget(chunk);
        };
        spawn_thread("file-worker", move || file_worker::work(tasks, &paths, &weak_index, forget))?;
        Ok(Self {
            chunking,
            layout,
            index,
            memory,
            open_files,
            file_worker,
            gathering: Arc::new(Semaphore::new(writer::MAX_GATHERED)),
            fills_begun: AtomicU64::new(0),
            segments: Default::default(),
        })
    }

    pub fn chunking(&self) -> Chunking {
        self.chunking
    }

    pub fn index(&self) -> Guard<'_, Index> {
        self.index.lock()
    }

    /// Follows the ledger.
    pub fn apply(&self, changes: &[Change]) {
        for page in changes.chunks(PAGE) {
            let mut index = self.index();
            for change in page {
                match *change {
                    Change::Want(held) => index.want(held),
                    Change::Drop(chunk) => drop(index.remove(chunk)),
                }
            }
        }
    }

    /// Opens a stored chunk. It blocks.
    pub fn open_chunk(&self, chunk: ChunkId, object_size: Size) -> io::Result<(ChunkFile, Label)> {
        let (file, label) =
            ChunkFile::open(&self.layout.chunk(chunk, object_size), ReadMode::Blocking)?;
        self.check_bytes(&file, chunk, object_size).map(|()| (file, label))
    }

    /// Counts a read of a stored chunk, and finds any copy of it in memory.
    pub fn look_up_copy(&self, chunk: ChunkId, object_size: Size, identity: &[u8]) -> MemoryLookup {
        self.memory.look_up_copy(chunk, self.chunking.size_of(object_size, chunk.index), identity)
    }

    /// A chunk's copy in memory. The read is counted only if there is one.
    pub fn copy_of(&self, chunk: ChunkId, identity: &[u8]) -> Option<Bytes> {
        self.memory.copy_of(chunk, identity)
    }

    /// Opens a chunk for a reader who knows which version of the object it must be.
    pub fn open_as(
        &self,
        read_mode: ReadMode,
        chunk: ChunkId,
        size: Size,
        identity: &[u8],
    ) -> io::Result<ChunkFile> {
        let file = ChunkFile::open_as(&self.layout.chunk(chunk, size), read_mode, identity)?;
        self.check_bytes(&file, chunk, size).map(|()| file)
    }

    /// A chunk's file, if it was [kept open](Self::keep_open).
    pub fn open_file(&self, chunk: ChunkId, identity: &[u8]) -> Option<Arc<ChunkFile>> {
        self.open_files.get(chunk, identity)
    }

    /// Keeps a file for further short reads, if there is room.
    pub fn keep_open(
        &self,
        chunk: ChunkId,
        file: ChunkFile,
        object_size: Size,
        identity: &[u8],
    ) -> io::Result<Arc<ChunkFile>> {
        let source = Source::of(&file, object_size, identity)?;
        let file = self.open_files.keep(chunk, file, source);
        self.forget_if_evicted(chunk);
        Ok(file)
    }

    /// An eviction while the chunk was being copied or opened found nothing to forget.
    fn forget_if_evicted(&self, chunk: ChunkId) {
        let was_evicted = !self.index().is_stored(chunk);
        if was_evicted {
            self.forget(chunk);
        }
    }

    fn forget(&self, chunk: ChunkId) {
        self.memory.forget(chunk);
        self.open_files.forget(chunk);
    }

    fn check_bytes(&self, file: &ChunkFile, chunk: ChunkId, object_size: Size) -> io::Result<()> {
        match file.bytes() == self.chunking.byte_range(object_size, chunk.index) {
            true => Ok(()),
            false => Err(file::damaged("it holds other bytes than its name says")),
        }
    }

    /// Looks at the file behind each copy or open file that has been read since the last call, so
    /// that damage is found as it would be without them. Returns what is wrong. It blocks.
    pub fn check_used_copies(&self) -> Vec<(ChunkId, io::Error)> {
        let check = |(chunk, source): (ChunkId, Arc<Source>)| {
            let path = self.layout.chunk(chunk, source.object_size);
            if path.metadata().is_ok_and(|file| Stamp::of(&file) == source.stamp) {
                return None;
            }
            self.forget(chunk);
            let file =
                self.open_as(ReadMode::Blocking, chunk, source.object_size, &source.identity);
            Some((
                chunk,
                file.and_then(|file| file.read_all().try_for_each(|it| it.map(drop))).err()?,
            ))
        };
        self.memory
            .take_used()
            .into_iter()
            .chain(self.open_files.sweep())
            .filter_map(check)
            .collect()
    }

    /// Copies a chunk that was [admitted](MemoryLookup::Admitted) to memory. It blocks.
    pub fn copy_to_memory(
        &self,
        chunk: ChunkId,
        object_size: Size,
        identity: &[u8],
        room: Room,
    ) -> io::Result<()> {
        let file = self.open_as(ReadMode::Blocking, chunk, object_size, identity);
        self.memory.copy(chunk, file, (object_size, identity), room)?;
        self.forget_if_evicted(chunk);
        Ok(())
    }

    /// Whether a stored chunk's file is gone or cut short. It blocks.
    pub fn is_missing(&self, held: &HeldChunk) -> bool {
        let content = self.chunking.size_of(held.object_size, held.chunk.index);
        let is_stored = self.index().is_stored(held.chunk);
        is_stored
            && match self.layout.chunk(held.chunk, held.object_size).metadata() {
                Ok(found) => found.len() <= content.0,
                Err(error) => is_damage(&error),
            }
    }

    /// Ends a fill that failed. Returns whether the ledger still counts its chunk.
    pub fn abandon(&self, fill: &Arc<Fill>, stop: Stop) -> bool {
        let mut index = self.index();
        // The chunk may have been evicted and wanted again, and then belongs to another fill.
        let was_awaited = index.awaits(fill) && index.remove(fill.chunk);
        fill.stop(stop);
        was_awaited
    }

    /// Every chunk, a page at a time, so that requests go on between pages.
    pub fn pages(&self) -> impl Iterator<Item = Vec<HeldChunk>> {
        let page_after = |after| Some(self.index().page(after, PAGE)).filter(|p| !p.is_empty());
        std::iter::successors(page_after(None), move |page| {
            page_after(page.last().map(|held| held.chunk))
        })
    }

    /// Every chunk, warmest first.
    pub fn inventory(&self) -> Vec<HeldChunk> {
        let mut held: Vec<_> = self.pages().flatten().collect();
        held.sort_unstable_by_key(|held| std::cmp::Reverse((held.last_used, held.chunk)));
        held
    }

    /// Saves when each chunk was last used. It blocks.
    pub fn save_recency(&self, folder: &Folder) {
        folder.write_entries(RECENCY, self.pages().map(Entry::Stock));
    }

    /// Waits for the deletions that have been asked for so far.
    pub async fn await_deletions(&self) {
        if self.file_worker.has_deletions() {
            self.settle().await;
        }
    }

    /// Waits for the commits too.
    pub async fn settle(&self) {
        let (done, settled) = oneshot::channel();
        self.file_worker.send(FileTask::Barrier(done));
        let _ = settled.await;
    }

    /// Makes the deletions that have [settled](Self::settle) outlast a power cut. It blocks.
    pub fn sync_deletions(&self) -> Result<(), NodeError> {
        self.layout.sync()
    }

    fn next_staging_path(&self) -> PathBuf {
        self.layout.filling(self.fills_begun.fetch_add(1, Ordering::Relaxed))
    }
}

/// A chunk that the saved times leave out was filled after they were saved.
fn with_recency(sorted: Vec<(ChunkId, Size)>, folder: &Folder) -> Vec<HeldChunk> {
    let now = clock::now();
    let held = |(chunk, object_size)| HeldChunk { chunk, object_size, last_used: now };
    let mut stored: Vec<_> = sorted.into_iter().map(held).collect();
    let mut rest = stored.iter_mut().peekable();
    folder.read_entries(RECENCY, |entry| {
        let Entry::Stock(page) = entry else { return };
        for saved in page {
            while let Some(held) = rest.next_if(|held| held.chunk <= saved.chunk) {
                if held.chunk == saved.chunk {
                    held.last_used = Time::min(saved.last_used, now);
                }
            }
        }
    });
    stored
}
