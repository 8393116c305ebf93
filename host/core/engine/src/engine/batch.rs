//! Requests, gathered into batches because a call into the sandbox costs as much as ten decisions.

use fillgate_wit::packed::{Words, pack, unpack};
use fillgate_wit::{ChunkSpan, Kind, Request, Segment, Size, Time, Verdict};

use super::{Accounts, Decision, Effect, publish};
use crate::ledger::Slot;
use crate::limits::Work;
use crate::policy_instance::Answer;
use crate::prefetch::prefetch;
use crate::{Fault, Ledger, MAX_REQUEST_CHUNKS, PolicyInstance};

pub(super) const MAX_BATCH: usize = 1_024;
/// What requests need is fetched for this many at a time, and as many requests earlier. A fetch
/// waits for the page tables, and only those that follow each other closely wait together.
const AHEAD: usize = 32;

/// Requests that wait for their verdicts.
#[derive(Default)]
pub(super) struct Batch {
    /// Those that the policy is shown.
    pub shown: Vec<Words>,
    /// Of each of those, with its object's pin.
    spans: Vec<(ChunkSpan, Slot)>,
    /// Of the first so many of those; the rest are plain files.
    segments: Vec<Option<Segment>>,
    /// Those that the host redirects by itself, each with the number shown before it.
    oversized: Vec<(usize, Request, Slot)>,
    /// How many of the shown have had their objects unpinned.
    unpinned: usize,
    pub work: Work,
    pub answer: Answer,
}

/// The requests that are in no batch yet.
pub(super) struct Line<'a> {
    pub waiting: &'a [Request],
    pub now: Time,
    pub next_tick: Option<Time>,
    /// Of the first so many, the first of them last.
    pub announced: Vec<Option<Segment>>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.shown.len() + self.oversized.len()
    }

    #[inline(always)]
    pub fn push(&mut self, request: Request, slot: Slot, ledger: &Ledger) {
        let span = ledger.chunking().span(&request).filter(|span| {
            span.size <= ledger.capacity() && span.indices.len() <= MAX_REQUEST_CHUNKS
        });
        let Some(span) = span else {
            return self.oversized.push((self.shown.len(), request, slot));
        };
        self.work.events += 1;
        self.work.chunks += span.indices.len();
        self.shown.push(pack(&request));
        self.spans.push((span, slot));
    }

    #[inline]
    pub fn has_room(&self, most: usize) -> bool {
        self.len() < most && self.work.chunks < MAX_REQUEST_CHUNKS
    }

    /// Takes requests from the line, up to one that must wait for a tick, or for an older version
    /// of its object to be removed.
    pub fn gather(&mut self, line: &mut Line<'_>, most: usize, ledger: &mut Ledger) {
        self.work.held = ledger.chunk_count();
        while let Some((request, rest)) = line.waiting.split_first()
            && self.has_room(most)
        {
            if rest.len().is_multiple_of(AHEAD) {
                ledger.prefetch(stretch(rest, 1), stretch(rest, 2), |request| request.object);
            }
            if rest.len() > AHEAD {
                // The policy's core was the last to read this place.
                prefetch(self.shown.as_ptr().wrapping_add(self.shown.len() + AHEAD));
                prefetch(rest.as_ptr().wrapping_add(4 * AHEAD));
            }
            let request = Request { time: request.time.max(line.now), ..*request };
            let waits_for_tick = line.next_tick.is_some_and(|tick| tick <= request.time);
            if waits_for_tick {
                break;
            }
            let Some(slot) = ledger.pin(request.object, request.object_size) else { break };
            (line.waiting, line.now) = (rest, request.time);
            let place = self.shown.len();
            self.push(request, slot, ledger);
            if let Some(Some(segment)) = line.announced.pop() {
                self.describe(place, &request, segment);
            }
        }
        let (asked, held): (Size, _) =
            (self.spans.iter().map(|(span, _)| span.size).sum(), self.work.held);
        let share = asked.as_f64() / ledger.used().as_f64().max(1.0);
        self.work.displaced = (share.min(1.0) * held as f64) as usize;
    }

    /// Gives the request at `place` its segment, unless it was too large to be shown.
    fn describe(&mut self, place: usize, request: &Request, mut segment: Segment) {
        let Some((span, _)) = self.spans.get(place) else { return };
        if segment.kind == Kind::Other && segment.title == request.object.0 {
            segment.position = span.indices.start.into();
        }
        self.segments.resize(place, None);
        self.segments.push(Some(segment));
    }

    pub fn ask(&mut self, instance: &mut PolicyInstance) -> Result<(), Fault> {
        if self.shown.is_empty() {
            return Ok(());
        }
        if !self.segments.is_empty() {
            self.segments.resize(self.shown.len(), None);
            instance.announce(&self.segments, self.work.held)?;
        }
        instance.decide(&self.shown, self.work, &mut self.answer)
    }

    /// Has the ledger check the answer, and carries it out up to any verdict that is refused.
    pub fn settle(
        &mut self,
        accounts: &mut Accounts,
        observe: &mut impl FnMut(Effect<'_>),
    ) -> Result<(), Fault> {
        let Answer { verdicts, forbidden, evictions, placements } = &self.answer;
        let (mut evictions, mut placements) = (&evictions[..], &placements[..]);
        let mut unfetched = evictions;
        let mut oversized = self.oversized.iter().peekable();
        for (number, (words, &(ref span, slot))) in self.shown.iter().zip(&self.spans).enumerate() {
            while let Some((_, request, _)) = oversized.next_if(|(before, ..)| *before == number) {
                accounts.redirect_oversized(request, observe);
            }
            if number.is_multiple_of(AHEAD) {
                let later = stretch(&self.spans[number..], 1);
                later.iter().for_each(|&(_, slot)| accounts.ledger.prefetch_pinned(slot));
                while !unfetched.is_empty() && evictions.len() < unfetched.len() + AHEAD {
                    let (sooner, later) = (stretch(unfetched, 0), stretch(unfetched, 1));
                    accounts.ledger.prefetch(sooner, later, |chunk| chunk.object);
                    unfetched = &unfetched[sooner.len()..];
                }
            }
            prefetch(self.shown.as_ptr().wrapping_add(number + AHEAD));
            let (request, (verdict, count)) = (unpack(words), verdicts[number]);
            let (evicted, placed);
            (evicted, evictions) = evictions.split_at(count as usize);
            let own = placements.iter().take_while(|next| next.request as usize == number).count();
            (placed, placements) = placements.split_at(own);
            let may_fill = request.may_fill && forbidden.get(number) != Some(&true);
            let decision =
                accounts.ledger.apply((&request, span, slot), verdict, may_fill, evicted)?;
            let decision = Decision { placed, ..decision };
            accounts.totals.add_decision(&decision, &accounts.cost);
            publish(&mut accounts.journal, Effect::Decided(decision), observe);
            accounts.ledger.unpin(slot);
            self.unpinned += 1;
        }
        oversized.for_each(|(_, request, _)| accounts.redirect_oversized(request, observe));
        Ok(())
    }

    /// The answer where there is no policy: what is held is served, and the rest redirected.
    pub fn serve_what_is_held(&mut self, ledger: &Ledger) {
        let verdicts = self.shown.iter().zip(&self.spans).map(|(words, (span, _))| {
            let object = unpack(words).object;
            let is_held = span.indices.clone().all(|index| ledger.holds(object.chunk(index)));
            (if is_held { Verdict::Serve } else { Verdict::Redirect }, 0)
        });
        self.answer = Answer { verdicts: verdicts.collect(), ..Answer::default() };
    }

    /// Ends a gathered batch, whether or not it was settled.
    pub fn release(&mut self, ledger: &mut Ledger) {
        self.spans[self.unpinned..].iter().for_each(|&(_, slot)| ledger.unpin(slot));
        self.oversized.iter().for_each(|&(.., slot)| ledger.unpin(slot));
        self.clear();
    }

    pub fn clear(&mut self) {
        self.shown.clear();
        self.spans.clear();
        self.segments.clear();
        self.oversized.clear();
        (self.unpinned, self.work) = Default::default();
    }
}

/// The stretch of this number, as far as there is one.
#[inline]
fn stretch<T>(all: &[T], number: usize) -> &[T] {
    let from = all.get(number * AHEAD..).unwrap_or_default();
    &from[..AHEAD.min(from.len())]
}

impl Accounts {
    fn redirect_oversized(&mut self, request: &Request, observe: &mut impl FnMut(Effect<'_>)) {
        let decision = Decision::redirect(request);
        self.interventions.oversized += 1;
        self.totals.add_decision(&decision, &self.cost);
        publish(&mut self.journal, Effect::Decided(decision), observe);
    }
}

impl<'a> Decision<'a> {
    #[inline]
    pub(crate) fn redirect(request: &'a Request) -> Self {
        Self {
            request,
            verdict: Verdict::Redirect,
            evicted: &[],
            filled: &[],
            placed: &[],
            filled_bytes: Size::ZERO,
            missed_bytes: request.length,
        }
    }
}
