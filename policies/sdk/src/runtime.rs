//! Turns the host's calls into a component's. The wasm exports and the test harness share it.

use std::collections::VecDeque;

use fillgate_wit::packed::{Words, pack_verdict, unpack};

use crate::lookahead::WINDOW;
use crate::{
    Admission, ChunkId, Cost, Disk, Error, HeldChunk, Lookahead, Policy, Request, Segment, Setup,
    Site, Size, Tiers, Time, Verdict,
};

/// A policy with its mirror. Each call leaves what the host must be told in `disk.changes`.
#[derive(Debug)]
pub(crate) struct Runtime<P> {
    pub policy: P,
    pub disk: Disk,
    pub cost: Cost,
    /// Of the last batch: the request, the chunk and its tier.
    pub placements: Vec<(u32, ChunkId, u32)>,
    /// Of the next requests or adopted chunks.
    announced: VecDeque<Option<Segment>>,
}

impl<P: Policy> Runtime<P> {
    pub fn start(setup: Setup) -> Result<Self, Error> {
        let setup = setup.completed(&P::ABOUT)?;
        Ok(Self {
            policy: P::new(&setup)?,
            disk: Disk::new(&setup),
            cost: setup.cost,
            placements: Vec::new(),
            announced: VecDeque::new(),
        })
    }

    /// In microseconds.
    pub fn tick_period(&self) -> Option<u64> {
        let micros = self.policy.tick_period()?.as_micros();
        Some(u64::try_from(micros).unwrap_or(u64::MAX).max(1))
    }

    pub fn announce(&mut self, segments: impl IntoIterator<Item = Option<Segment>>) {
        self.announced.clear();
        self.announced.extend(segments);
    }

    #[inline(always)]
    fn take_segment(&mut self) {
        // Assigning the option whole would copy a segment's bytes even where there is none.
        match self.announced.pop_front() {
            Some(Some(segment)) => self.disk.segment = Some(segment),
            _ if self.disk.segment.is_some() => self.disk.segment = None,
            _ => {}
        }
    }

    pub fn adopt(&mut self, held: &HeldChunk) {
        self.take_segment();
        let slot = self.disk.adopt(held);
        self.policy.adopt(slot, &self.disk);
    }

    #[inline]
    pub fn decide(&mut self, request: &Request) -> Verdict {
        self.take_segment();
        self.disk.begin(request);
        let was_hit = self.disk.is_hit();
        let proposed = if was_hit || request.may_fill {
            self.policy.decide(request, &mut self.disk, &self.cost)
        } else {
            self.policy.declined(request, &self.disk, &self.cost);
            Verdict::Redirect
        };
        let verdict = match (proposed, self.disk.is_hit()) {
            (Verdict::Redirect, is_hit) => {
                assert!(is_hit == was_hit, "decide() returned Redirect after calling fill()");
                Verdict::Redirect
            }
            (_, true) if was_hit => Verdict::Serve,
            (_, true) => Verdict::Fill,
            (Verdict::Serve, false) => panic!("decide() returned Serve with chunks missing"),
            (Verdict::Fill, false) => {
                self.fill_for_policy();
                Verdict::Fill
            }
        };
        self.disk.end(verdict != Verdict::Redirect);
        verdict
    }

    /// Answers as the `packed` interface does.
    pub fn decide_packed(&mut self, requests: &[Words]) -> Vec<u64> {
        self.placements.clear();
        // With room for a short batch's evictions, since growing is slow in an interpreter.
        let (mut answer, mut evicted_lately) = (Vec::with_capacity(2 * requests.len() + 32), 0);
        for window in requests.chunks(WINDOW) {
            if let Ok(window) = window.try_into() {
                self.look_ahead(window, evicted_lately);
            }
            let before_window = self.disk.changes.evictions.len();
            for words in window {
                let before = self.disk.changes.evictions.len();
                let verdict = self.decide(&unpack(words));
                let changes = &mut self.disk.changes;
                if !changes.placements.is_empty() {
                    let request = answer.len() as u32;
                    self.placements.extend(
                        changes.placements.drain(..).map(|(chunk, tier)| (request, chunk, tier)),
                    );
                }
                answer.push(pack_verdict(verdict, (changes.evictions.len() - before) as u32));
            }
            evicted_lately = self.disk.changes.evictions.len() - before_window;
        }
        let evictions = self.disk.changes.evictions.drain(..);
        answer.extend(evictions.flat_map(|chunk| [chunk.object.0, u64::from(chunk.index)]));
        answer
    }

    #[inline(never)]
    fn look_ahead(&self, window: &[Words; WINDOW], evictions: usize) {
        /// A smaller disk's tables stay in the processor's cache.
        const WORTH_IT_FROM: usize = 4_096;
        if self.disk.len() >= WORTH_IT_FROM {
            let stride = self.disk.chunking().chunk_size();
            let first_chunks = std::array::from_fn(|position| {
                let Request { object, offset, .. } = unpack(&window[position]);
                object.chunk(stride.map_or(0, |stride| (offset / stride.0) as u32))
            });
            self.policy.look_ahead(&Lookahead::new(&self.disk, &first_chunks, evictions));
        }
    }

    fn fill_for_policy(&mut self) {
        self.policy.make_room(&mut self.disk);
        let _ = self.disk.fill();
        for slot in self.disk.just_filled() {
            self.policy.adopt(slot, &self.disk);
        }
    }

    pub fn remove(&mut self, time: Time, chunks: impl IntoIterator<Item = ChunkId>) {
        self.disk.now = time;
        for chunk in chunks {
            let Some(slot) = self.disk.find(chunk) else {
                panic!("{chunk} was removed, but is not held");
            };
            self.policy.forget(slot, &self.disk);
            self.disk.remove(slot);
        }
    }

    pub fn reconfigure(&mut self, time: Time, capacity: Size, cost: Cost) {
        (self.disk.now, self.disk.capacity, self.cost) = (time, capacity, cost);
        self.policy.reconfigured(&self.disk, &self.cost);
        self.policy.make_room(&mut self.disk);
    }

    pub fn tick(&mut self, time: Time) {
        (self.disk.now, self.disk.ticking) = (time, true);
        self.policy.tick(&mut self.disk, &self.cost);
        self.disk.end_tick();
    }
}

impl<P: Tiers> Runtime<P> {
    pub fn arrange(&mut self, capacities: &[Size]) {
        self.disk.tiers = capacities.len();
        self.policy.arrange(capacities);
    }
}

/// An admission filter with what it knows of its cache.
#[derive(Debug)]
pub(crate) struct FilterRuntime<A> {
    pub filter: A,
    pub site: Site,
}

impl<A: Admission> FilterRuntime<A> {
    pub fn start(setup: Setup) -> Result<Self, Error> {
        let setup = setup.completed(&A::ABOUT)?;
        let site = Site { capacity: setup.capacity, chunking: setup.chunking, cost: setup.cost };
        Ok(Self { filter: A::new(&setup)?, site })
    }

    #[inline]
    pub fn admit(&mut self, request: &Request) -> bool {
        self.filter.admit(request, &self.site)
    }

    pub fn reconfigure(&mut self, time: Time, capacity: Size, cost: Cost) {
        self.site = Site { capacity, cost, ..self.site };
        self.filter.reconfigured(time, &self.site);
    }
}
