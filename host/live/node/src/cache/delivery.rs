//! The body of a response. Each chunk comes from the disk, a fill or the origin, whichever has it
//! when its turn comes, so no eviction, damage or failed fill can spoil a response.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use fillgate_edge::window::SHORT;
use fillgate_wit::ChunkId;
use futures_util::stream;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;

use super::download::{Download, Purpose, Transfer};
use super::filler::Demand;
use super::origin::OriginError;
use super::windows::Windows;
use crate::clock;
use crate::http::{Body, full, or_cut_off};
use crate::store::{
    BLOCK, ChunkFile, Fill, Found, Index, MemoryLookup, READ, ReadMode, Stop, Written,
};

pub enum Part {
    Text(Bytes),
    Object(Range<u64>),
}

enum Source {
    /// Not yet opened.
    Stored(ChunkId),
    File(ChunkId, Arc<ChunkFile>),
    /// A chunk's checked bytes, and where they start in the object.
    Memory(Bytes, u64),
    Filling(Arc<Fill>),
    Origin,
}

pub struct Delivery {
    transfer: Transfer,
    windows: Windows,
    parts: VecDeque<Part>,
    ready: VecDeque<Bytes>,
    /// Where the next bytes come from, and the position at which that ends.
    source: Option<(Source, u64)>,
    download: Option<Box<Download>>,
    has_read: bool,
}

impl Delivery {
    pub fn new(transfer: Transfer, windows: Windows, parts: VecDeque<Part>) -> Self {
        Self {
            transfer,
            windows,
            parts,
            ready: VecDeque::new(),
            source: None,
            download: None,
            has_read: false,
        }
    }

    /// Gets the object's first bytes, so that a failure can still have a status of its own.
    /// Returns whether they are being relayed.
    pub async fn prime(&mut self) -> Result<bool, OriginError> {
        while !self.has_read && self.advance().await? {}
        Ok(self.download.is_some())
    }

    /// An error in it makes hyper close the connection, which tells the client that it is short.
    pub fn into_body(mut self) -> Body {
        if self.parts.is_empty() && self.ready.len() == 1 {
            return full(self.ready.pop_front().unwrap_or_default());
        }
        let next = |mut delivery: Self| async move {
            while delivery.ready.is_empty() && or_cut_off(delivery.advance().await).await? {}
            Ok(delivery.ready.pop_front().map(|bytes| (Frame::data(bytes), delivery)))
        };
        StreamBody::new(stream::try_unfold(self, next)).boxed_unsync()
    }

    /// Returns false at the end.
    async fn advance(&mut self) -> Result<bool, OriginError> {
        match self.parts.pop_front() {
            None => return Ok(false),
            Some(Part::Text(text)) => self.ready.push_back(text),
            Some(Part::Object(mut bytes)) => {
                let limit = self.windows.follow(&self.transfer, bytes.start).await.min(bytes.end);
                let (source, end) = self.source.take().unwrap_or_else(|| self.locate(&bytes));
                let (source, arrived) = self.read(source, bytes.start..end, limit.min(end)).await?;
                let count = arrived.iter().map(|bytes| bytes.len() as u64).sum::<u64>();
                self.windows.consume(&self.transfer, bytes.start..bytes.start + count);
                bytes.start += count;
                self.has_read |= !arrived.is_empty();
                self.ready.extend(arrived);
                self.source = (bytes.start < end).then_some((source, end));
                if !bytes.is_empty() {
                    self.parts.push_front(Part::Object(bytes));
                }
            }
        }
        Ok(true)
    }

    fn locate(&self, bytes: &Range<u64>) -> (Source, u64) {
        let Transfer { cache, version, .. } = &self.transfer;
        let (chunking, size) = (cache.store.chunking(), version.size());
        let index = chunking.chunk_size().map_or(0, |stride| (bytes.start / stride.0) as u32);
        let (chunk, end) = (version.id.chunk(index), chunking.byte_range(size, index).end);
        let mut held = cache.store.index();
        // A reader that seeks into another's long run does not wait for the run to get there.
        let is_far = |fill: &Fill, held: &Index| {
            let stride = chunking.chunk_size().unwrap_or(SHORT);
            held.is_queued(fill, (SHORT.0 / stride.0) as u32 + 1)
        };
        let (source, end) = match held.find(chunk, size, clock::now()) {
            Found::Stored => (Source::Stored(chunk), end),
            Found::Filling(fill) if is_far(&fill, &held) => (Source::Origin, end),
            Found::Filling(fill) => (Source::Filling(fill), end),
            Found::Claimed(fill) => {
                drop(held);
                let demand = Demand::Reader(if self.has_read { u32::MAX } else { index });
                self.transfer.start_fills(&[Arc::clone(&fill)], demand);
                (Source::Filling(fill), end)
            }
            Found::Absent { next } => {
                (Source::Origin, next.map_or(size.0, |next| chunking.byte_range(size, next).start))
            }
        };
        if version.can_be_pieced() {
            return (
                source,
                end.min(self.windows.end_of(bytes.start).unwrap_or(end)).min(bytes.end),
            );
        }
        // With no validator, two sources might hold two versions, so one serves every part.
        let ends =
            self.parts.iter().map(|part| if let Part::Object(it) = part { it.end } else { 0 });
        (source, ends.fold(bytes.end, u64::max))
    }

    /// Reads the start of `span`, which `source` holds, up to `limit`; or reads nothing, and names
    /// the source to try next.
    async fn read(
        &mut self,
        source: Source,
        span: Range<u64>,
        limit: u64,
    ) -> Result<(Source, Vec<Bytes>), OriginError> {
        let wanted = span.start..limit;
        let (chunk, outcome) = match source {
            Source::Origin => {
                if let Some(download) = self.windows.take_relay(span.start).await {
                    self.download = Some(Box::new(download));
                }
                let has_read = self.has_read;
                let purpose = Purpose::Relay { has_begun: has_read };
                let new = || Box::new(Download::new(self.transfer.clone(), purpose, None));
                let download = self.download.get_or_insert_with(new);
                download.purpose = purpose;
                let bytes = Box::pin(download.next(&span, limit, || has_read)).await?;
                return Ok((Source::Origin, vec![bytes]));
            }
            Source::Stored(chunk) => {
                let opened = open(&self.transfer, chunk, span.end - span.start < BLOCK).await;
                (chunk, opened.map(|source| (source, Vec::new())))
            }
            Source::Memory(copy, start) => {
                let part = (wanted.start - start) as usize..(wanted.end - start) as usize;
                let bytes = vec![copy.slice(part)];
                return Ok((Source::Memory(copy, start), bytes));
            }
            Source::File(chunk, file) => {
                let read = read_file(Arc::clone(&file), wanted).await;
                (chunk, read.map(|bytes| (Source::File(chunk, file), bytes)))
            }
            Source::Filling(fill) => {
                match Box::pin(fill.reach(&wanted, &self.transfer.version.sealed_identity)).await {
                    Ok(Written::Latest(pieces)) => return Ok((Source::Filling(fill), pieces)),
                    Ok(Written::InFile(file, end)) => {
                        let read = read_file(file, wanted.start..wanted.end.min(end)).await;
                        (fill.chunk, read.map(|bytes| (Source::Filling(fill), bytes)))
                    }
                    Err(Stop::TimedOut) => return Err(OriginError::TimedOut),
                    Err(Stop::GaveUp) => return Err(OriginError::GaveUp),
                    Err(Stop::Retry) => return self.turn_to_origin(),
                }
            }
        };
        outcome.or_else(|error: io::Error| {
            self.transfer.cache.report_unreadable(chunk, &error);
            self.turn_to_origin()
        })
    }

    fn turn_to_origin(&self) -> Result<(Source, Vec<Bytes>), OriginError> {
        match self.has_read && !self.transfer.version.can_be_pieced() {
            true => Err(OriginError::CutShort),
            false => Ok((Source::Origin, Vec::new())),
        }
    }
}

async fn open(
    Transfer { cache, version, .. }: &Transfer,
    chunk: ChunkId,
    is_short: bool,
) -> io::Result<Source> {
    let lookup = cache.count_read(version, chunk);
    let is_worth_keeping = is_short && matches!(lookup, MemoryLookup::NoRoom);
    if let MemoryLookup::Copy(copy) = lookup {
        let start = cache.store.chunking().byte_range(version.size(), chunk.index).start;
        return Ok(Source::Memory(copy, start));
    }
    let (size, identity) = (version.size(), &version.sealed_identity);
    if is_short && let Some(file) = cache.store.open_file(chunk, identity) {
        return Ok(Source::File(chunk, file));
    }
    let (store, version) = (Arc::clone(&cache.store), Arc::clone(version));
    let open =
        move |read_mode| store.open_as(read_mode, chunk, version.size(), &version.sealed_identity);
    let file = ReadMode::nonblocking_first(open).await?;
    Ok(Source::File(
        chunk,
        match is_worth_keeping {
            true => cache.store.keep_open(chunk, file, size, identity)?,
            false => Arc::new(file),
        },
    ))
}

/// Reads the start of `wanted`, in no more blocks than fit one buffer.
async fn read_file(file: Arc<ChunkFile>, wanted: Range<u64>) -> io::Result<Vec<Bytes>> {
    let first_block = wanted.start - (wanted.start - file.bytes().start) % BLOCK;
    let end = wanted.end.min(first_block + READ);
    ReadMode::nonblocking_first(move |read_mode| file.read(wanted.start..end, read_mode)).await
}
