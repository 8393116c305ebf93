//! The objects that were asked for lately, held or not.

use fillgate_policy_common::Random;
use fillgate_sdk::prelude::*;

use crate::demand::{Demand, Usage};
use crate::parts::ReadingOn;
use crate::reach::Reach;
use crate::rereads::Rereads;
use crate::streams::Streams;

/// After a pause this long, a request anywhere in a title is a new view.
pub const PAUSE_SECONDS: u32 = 1_800;

/// With its key, it takes exactly one cache line, since the search for a victim reads many.
#[derive(Clone, Copy, Default)]
pub struct Title {
    pub usage: Usage,
    pub views: u32,
    /// Its length.
    pub chunks: u32,
    /// Tells it from a title that had its slot before.
    pub serial: u32,
    chunks_since_view: u32,
}

const _: () = assert!(size_of::<Title>() == 48);

#[derive(Clone, Copy, Default)]
struct LastRequest {
    second: u32,
    /// Less its high bits.
    end: u32,
}

impl Title {
    pub fn new(usage: Usage, views: u32, chunks: u32) -> Self {
        Self { usage, views, chunks, ..Self::default() }
    }
}

pub struct Titles {
    pub known: History<ObjectId, Title>,
    pub demand: Demand,
    pub reach: Reach,
    pub reading_on: ReadingOn,
    pub rereads: Rereads,
    pub limit: HistoryLimit,
    pub streams: Streams,
    /// By title.
    last_requests: SlotArray<LastRequest>,
    serial: u32,
    random: Random,
}

impl Titles {
    pub fn new(limit: HistoryLimit, seed: u64) -> Self {
        let (known, demand, reach) = (History::new(), Demand::new(), Reach::new());
        let reading_on = ReadingOn::default();
        Self {
            known,
            demand,
            reach,
            reading_on,
            rereads: Rereads::new(),
            limit,
            streams: Streams::new(),
            last_requests: SlotArray::new(),
            serial: 0,
            random: Random::new(!seed),
        }
    }

    /// Takes note of a request that counts for this many chunks, and gives its title's slot.
    #[inline]
    pub fn observe(&mut self, request: &Request, counted: u32, disk: &Disk) -> Slot {
        let size = request.object_size;
        let chunks = disk.chunking().chunk_size().map_or(1, |chunk| size.0.div_ceil(chunk.0));
        let (chunks, second) =
            (chunks.min(u64::from(u32::MAX)) as u32, (request.time.0 / 1_000_000) as u32);
        let (end, found) = (request.bytes().end as u32, self.known.table().find(request.object));
        // A request for all of it resumes nothing, and need not wait for this read.
        let last = found.filter(|_| request.length < size).map(|slot| self.last_requests[slot]);
        let last_end = last.map(|last| last.end);
        let goes_on = found.is_some_and(|slot| {
            let is_onward = last.is_some_and(|last| {
                let has_paused = second.wrapping_sub(last.second) > PAUSE_SECONDS;
                request.offset > 0 && last.end != end && !has_paused
            });
            is_onward && self.at(slot).chunks_since_view < chunks || disk.segment().continues
        });
        let slot =
            found.filter(|_| goes_on).unwrap_or_else(|| self.view(request, found, chunks, disk));
        self.rereads.observe(request, last_end == Some(request.offset as u32), disk);
        let title = self.known.at_mut(slot).expect("it was just found or written");
        (title.chunks, self.last_requests[slot]) = (chunks, LastRequest { second, end });
        title.chunks_since_view = title.chunks_since_view.saturating_add(counted);
        if title.views == 1 {
            self.reading_on.observe(request, last_end, disk.chunking());
        }
        slot
    }

    /// A title is as recent as its latest view.
    fn view(&mut self, request: &Request, slot: Option<Slot>, chunks: u32, disk: &Disk) -> Slot {
        self.demand.begin_view(request.object_size.as_f64(), disk);
        self.reach.view(chunks);
        let before = slot.map(|slot| &self.known.table()[slot].usage);
        let usage = self.demand.view(before, Some(request.object_size));
        let Some(slot) = slot else {
            return self.enrol(request.object, Title::new(usage, 1, chunks), self.limit.on(disk));
        };
        let title = self.known.renew(slot);
        (title.usage, title.views, title.chunks_since_view) =
            (usage, title.views.saturating_add(1), 0);
        slot
    }

    #[inline]
    pub fn at(&self, slot: Slot) -> &Title {
        &self.known.table()[slot]
    }

    /// The title of a chunk that was handed over. One that is unknown counts as viewed once.
    pub fn of_adopted(&mut self, object: ObjectId, disk: &Disk) -> Slot {
        if let Some(slot) = self.known.table().find(object) {
            return slot;
        }
        self.enrol(object, Title::new(self.demand.of_adopted(disk), 1, 1), self.limit.on(disk))
    }

    /// Shows the model a file or a stream at random, beside one that was viewed.
    pub fn contrast(&mut self) {
        let (files, streams) = (self.known.table(), self.streams.known.table());
        let places = files.slot_bound() + streams.slot_bound();
        let drawn = self.random.below(places);
        let usage = match drawn.checked_sub(files.slot_bound()).map(Slot::at) {
            None => files.contains(Slot::at(drawn)).then(|| &files[Slot::at(drawn)].usage),
            Some(slot) => {
                (streams.contains(slot) && streams[slot].views > 0).then(|| &streams[slot].usage)
            }
        };
        self.demand.contrast(usage, places);
    }

    /// Adds a title that is unknown.
    pub fn enrol(&mut self, object: ObjectId, title: Title, limit: usize) -> Slot {
        self.serial = self.serial.wrapping_add(1);
        let title = Title { serial: self.serial, ..title };
        let slot = self.known.insert_at_slot(object, title, limit);
        self.last_requests[slot] = LastRequest::default();
        slot
    }
}
