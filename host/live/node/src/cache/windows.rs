//! The windows of one response. Each is put to the policy, and its bytes are asked for, when the
//! reader is near enough to need them by the time that they can be here.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fillgate_edge::window::ReadAhead;
use fillgate_wit::{Request, Segment, Verdict};
use tokio::task::JoinHandle;

use super::Cache;
use super::download::{Download, Purpose, Transfer};
use super::filler::Demand;
use super::version::{Family, Version};
use crate::clock;
use crate::store::{Fill, Interest};

/// Covers the time that a verdict takes, and that of a nearby origin.
const LEAST_LEAD: u64 = 128 << 10;
/// The next window is asked for this many of the origin's round trips before it is needed.
const ROUND_TRIPS_AHEAD: f64 = 2.0;
/// Until then a response is filling socket buffers, whose speed is not the reader's.
const LEAST_TIMED: Duration = Duration::from_millis(100);

/// A window that has been decided, and not yet read to its end.
struct Window {
    bytes: Range<u64>,
    /// None where the policy never saw it.
    verdict: Option<Verdict>,
    _fills: Vec<Interest>,
    relay: Option<Relay>,
}

/// A request for bytes to relay, from this position, that was sent ahead of the reader.
struct Relay(u64, JoinHandle<Download>);

impl Drop for Relay {
    fn drop(&mut self) {
        self.1.abort();
    }
}

pub struct Windows {
    /// All that the policy may come to see.
    whole: Request,
    open: VecDeque<Window>,
    /// Where the next window begins.
    decided: u64,
    began: Instant,
}

impl Windows {
    /// Begins to carry out the verdict on the first window of `whole`, which ends at `end`.
    pub fn start(transfer: &Transfer, whole: Request, end: u64, verdict: Option<Verdict>) -> Self {
        let (open, decided, began) = (VecDeque::new(), whole.offset, Instant::now());
        let mut windows = Self { whole, open, decided, began };
        windows.add(transfer, end, verdict);
        windows
    }

    /// Decides the windows that a reader at `position` is near. Returns how far it may read before
    /// it calls again.
    pub async fn follow(&mut self, transfer: &Transfer, position: u64) -> u64 {
        let range = self.whole.bytes();
        while range.contains(&position) && self.decided < range.end {
            let windows = transfer.cache.config.windows();
            let end = windows.end(&range, self.whole.object_size, self.decided);
            let due = self.decided.saturating_sub(self.lead(transfer, position, end));
            if position < due {
                return due;
            }
            let request = transfer.refreshed(self.whole).with_bytes(self.decided..end);
            let segment = Segment::continuing(
                transfer.cache.segment(&transfer.client_request),
                request.object,
            );
            let _deciding = transfer.cache.counters.deciding(request.length);
            let verdict = Box::pin(transfer.decide_later(request, Some(segment))).await;
            self.add(transfer, end, verdict);
        }
        u64::MAX
    }

    /// How many bytes before its start the window that ends at `end` is due.
    fn lead(&self, Transfer { cache, version, .. }: &Transfer, position: u64, end: u64) -> u64 {
        let (ReadAhead::Bounded(bound), false) =
            (cache.config.read_ahead, version.upstream.ignores_range())
        else {
            return 0;
        };
        let read = position - self.whole.offset;
        let rate = read as f64 / self.began.elapsed().max(LEAST_TIMED).as_secs_f64();
        let needed = rate * version.upstream.latency().as_secs_f64() * ROUND_TRIPS_AHEAD;
        // No more than was read, so that a glance at a distant origin's film stays cheap.
        let lead = (needed as u64).min(read).max(LEAST_LEAD);
        lead.min(bound.0.saturating_sub(end - self.decided))
    }

    fn add(&mut self, transfer: &Transfer, end: u64, verdict: Option<Verdict>) {
        let Transfer { cache, client_request, version } = transfer;
        let (bytes, chunking) = (self.decided..end, cache.store.chunking());
        let is_first = self.decided == self.whole.offset;
        self.decided = end;
        if let Some(verdict) = verdict {
            cache.counters.unread(verdict).add(end - bytes.start);
            client_request.record.decided_bytes.add(end - bytes.start);
        }
        let indices = cache.chunks_of(version, bytes.clone());
        let (claimed, fills) = transfer.claim(indices.clone());
        let first_chunk = cache.chunks_of(version, self.whole.bytes()).start;
        transfer.start_fills(&claimed, Demand::Reader(first_chunk));

        let may_ask_ahead = !is_first && !version.upstream.ignores_range();
        let gap = may_ask_ahead.then(|| cache.store.index().first_gap(version.id, indices));
        let relay = gap.flatten().map(|gap| {
            let at = |index| chunking.byte_range(version.size(), index).start.min(end);
            let wanted = at(gap.start)..at(gap.end);
            let mut download =
                Download::new(transfer.clone(), Purpose::Relay { has_begun: true }, None);
            Relay(
                wanted.start,
                tokio::spawn(async move {
                    download.open(&wanted).await;
                    download
                }),
            )
        });
        self.open.push_back(Window { bytes, verdict, _fills: fills, relay });
    }

    /// The end of the window that holds `position`, if one does.
    pub fn end_of(&self, position: u64) -> Option<u64> {
        self.open.front().filter(|it| it.bytes.contains(&position)).map(|it| it.bytes.end)
    }

    /// The download that was begun ahead for the bytes from `position`, if there is one.
    pub async fn take_relay(&mut self, position: u64) -> Option<Download> {
        let mut relay = self.open.front_mut()?.relay.take_if(|relay| relay.0 <= position)?;
        (relay.0 == position).then_some(&mut relay.1)?.await.ok()
    }

    /// Takes note that these bytes, which do not pass the end of their window, were handed on.
    pub fn consume(&mut self, Transfer { cache, .. }: &Transfer, bytes: Range<u64>) {
        let Some(window) = self.open.front().filter(|it| it.bytes.contains(&bytes.start)) else {
            return;
        };
        if let Some(verdict) = window.verdict {
            cache.counters.unread(verdict).subtract(bytes.end - bytes.start);
        }
        // The last stays, since the parts of a multipart response may come in any order.
        if bytes.end == window.bytes.end && bytes.end < self.whole.bytes().end {
            self.open.pop_front();
        }
    }
}

impl Cache {
    /// The indices of the chunks that hold these bytes.
    fn chunks_of(&self, version: &Version, bytes: Range<u64>) -> Range<u32> {
        let whole = Request::whole(Default::default(), version.id, version.size());
        self.store.chunking().span(&whole.with_bytes(bytes)).map_or(0..0, |it| it.indices)
    }

    /// Whether all of these bytes are on the disk, or on their way to it.
    pub(super) fn holds(&self, version: &Version, bytes: Range<u64>) -> bool {
        let indices = self.chunks_of(version, bytes);
        self.store.index().has_all(version.id, indices)
    }
}

impl Transfer {
    pub fn holds(&self, bytes: Range<u64>) -> bool {
        self.cache.holds(&self.version, bytes)
    }

    /// Shows the policy bytes that no response is waiting for, and stores them if it says so.
    pub async fn offer(&self, request: Request) -> Option<Verdict> {
        let verdict = self.decide_later(request, self.cache.segment(&self.client_request)).await?;
        let (claimed, _) = self.claim(self.cache.chunks_of(&self.version, request.bytes()));
        self.start_fills(&claimed, Demand::Prefetch);
        Some(verdict)
    }

    /// The fills of these chunks that are this request's to start, and its interest in all of them.
    fn claim(&self, indices: Range<u32>) -> (Vec<Arc<Fill>>, Vec<Interest>) {
        let Self { cache, client_request, version } = self;
        let (claimed, interests) = cache.store.index().claim(version.id, indices);
        if !claimed.is_empty()
            && let Some(segment) = cache.segment(client_request)
        {
            cache.store.note_segment(version.id, segment);
        }
        (claimed, interests)
    }

    fn refreshed(&self, request: Request) -> Request {
        let upstream_cost = self.cache.upstream_cost(&self.version);
        Request { time: clock::now(), upstream_cost, ..request }
    }

    /// The verdict on a window after the first; none if it is relayed undecided.
    async fn decide_later(&self, request: Request, segment: Option<Segment>) -> Option<Verdict> {
        let Self { cache, version, .. } = self;
        if cache.catalog.by_id(version.id).is_none() {
            cache.read_family(Family::of(version.id)).await;
        }
        // A response that outlives a purge must not put its object back.
        cache
            .catalog
            .by_id(version.id)
            .filter(|it| it.sealed_identity == version.sealed_identity)?;
        self.decide(request, segment, false).await
    }
}
