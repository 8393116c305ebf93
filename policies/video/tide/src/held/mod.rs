//! The held chunks, and the search for the least wanted.
//!
//! Their order changes as rates fade at different speeds, so no heap could keep it. A victim is
//! the least of a random sample, the runners-up of earlier samples, and earlier victims' neighbours.

mod parts;
mod runners_up;

use std::cell::Cell;
use std::collections::VecDeque;
use std::hint::black_box;

use fillgate_policy_common::Random;
use fillgate_sdk::Lookahead;
use fillgate_sdk::prelude::*;

use self::parts::Part;
use self::runners_up::{RunnerUp, RunnersUp};
use crate::demand::Usage;
use crate::reach::Point;
use crate::titles::{Title, Titles};

/// Chunks that a very large fill is compared with.
const JURY: usize = 64;
/// A chunk's own hits count for as much as the curve after this many views of its title.
const TRUST_IN_CURVE: u32 = 50;
/// A rate that is to come counts for this much of one that is here.
const TRUST_IN_LATER: f32 = 0.5;
/// Samples that are read from memory at once, on a disk of so many chunks that they are not in the
/// processor's cache.
const TOGETHER: usize = 16;
const TOGETHER_FROM: u32 = 16_384;

/// In this order, what a sample reads lies between `serial` and `hits`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Chunk {
    serial: u32,
    title: Option<Slot>,
    views_when_stored: u32,
    point: Point,
    hits: u16,
    is_runner_up: bool,
    /// In 255ths: the chance of a hit for which it was filled, until it has one.
    chance: u8,
    /// In `Held::all`.
    place: u32,
}

pub struct Held {
    chunks: SlotArray<Chunk>,
    parts: SlotArray<Part>,
    /// Chunks of live streams, in the order of their fills, which is that in which they die.
    live: VecDeque<Slot>,
    /// Without gaps, for sampling.
    all: SlotArray<Option<Slot>>,
    len: u32,
    least: RunnersUp,
    requests: u32,
    /// The serial, the views and the tick of the title that was last looked at, and its rate. The
    /// chunks of one title are often looked at together.
    last_title: Cell<((u32, u32, u32), f32)>,
    random: Random,
}

impl Held {
    pub fn new(seed: u64) -> Self {
        let (chunks, all, random) = (SlotArray::new(), SlotArray::new(), Random::new(seed));
        Self {
            chunks,
            parts: SlotArray::new(),
            live: VecDeque::new(),
            all,
            len: 0,
            least: RunnersUp::new(),
            requests: 0,
            last_title: Cell::default(),
            random,
        }
    }

    pub fn insert(&mut self, slot: Slot, index: u32, (title_slot, title): (Slot, &Title)) {
        self.chunks[slot] = Chunk {
            title: Some(title_slot),
            serial: title.serial,
            views_when_stored: title.views,
            hits: 0,
            point: Point::of(index, title.chunks),
            ..Chunk::default()
        };
        self.list(slot);
    }

    #[inline]
    fn list(&mut self, slot: Slot) {
        self.chunks[slot].place = self.len;
        self.all[Slot::at(self.len)] = Some(slot);
        self.len += 1;
    }

    #[inline]
    pub fn is_part(&self, slot: Slot) -> bool {
        self.chunks[slot].point == Point::IN_STREAM
    }

    /// Whether it is all of a file.
    #[inline]
    pub fn is_whole(&self, slot: Slot) -> bool {
        self.chunks[slot].point == Point::default()
    }

    #[inline]
    pub fn hit(&mut self, slot: Slot, point: Point, (title_slot, title): (Slot, &Title)) {
        let chunk = &mut self.chunks[slot];
        if chunk.serial != title.serial || chunk.point == Point::IN_STREAM || chunk.hits == u16::MAX
        {
            (chunk.title, chunk.serial) = (Some(title_slot), title.serial);
            (chunk.views_when_stored, chunk.hits) = (title.views, 0);
        }
        (chunk.hits, chunk.point) = (chunk.hits + 1, point);
    }

    pub fn remove(&mut self, slot: Slot) {
        self.len -= 1;
        let (place, last) = (self.chunks[slot].place, self.all[Slot::at(self.len)]);
        self.all[Slot::at(place)] = last;
        last.into_iter().for_each(|last| self.chunks[last].place = place);
        if std::mem::take(&mut self.chunks[slot].is_runner_up) {
            self.least.remove(slot);
        }
    }

    /// The chunk's title, unless that is forgotten, and how many hits each view brings it.
    #[inline(always)]
    fn prospects<'a>(&self, slot: Slot, titles: &'a Titles) -> Option<(&'a Title, f32)> {
        let (chunk, table) = (&self.chunks[slot], titles.known.table());
        let title = &table[chunk.title.filter(|&title| table.contains(title))?];
        let views = title.views.saturating_sub(chunk.views_when_stored);
        let hits = titles.reach.at(chunk.point) * TRUST_IN_CURVE as f32 + f32::from(chunk.hits);
        let share = hits / views.saturating_add(TRUST_IN_CURVE) as f32;
        (title.serial == chunk.serial).then_some((title, share))
    }

    /// Its hits a tick; or any rate of at least `enough`, if it has that.
    #[inline(always)]
    fn hits_a_tick(&self, slot: Slot, enough: f32, titles: &Titles, disk: &Disk) -> f32 {
        if self.is_part(slot) {
            return self.hits_a_tick_of_part(slot, titles, disk);
        }
        let Some((title, share)) = self.prospects(slot, titles) else { return 0.0 };
        let (demand, age) = (&titles.demand, titles.demand.age(&title.usage));
        // A title whose rate will rise with its age, as it does in a loop, is worth waiting for.
        let later = |age| demand.rate_at(&title.usage, age) * TRUST_IN_LATER;
        let gap = u32::from(title.usage.usual_gap);
        if title.chunks > 1 {
            let (known, mut rate) = self.last_title.get();
            if known != (title.serial, title.views, demand.now()) {
                rate = demand.rate_at(&title.usage, age);
                rate = if age < gap { rate.max(later(gap)) } else { rate } + demand.doubt(age);
                self.last_title.set(((title.serial, title.views, demand.now()), rate));
            }
            let again = titles.rereads.hits_a_second(slot, disk);
            return again
                .map_or(rate * share, |again| rate * share + again * demand.seconds_a_tick());
        }
        let rate = demand.rate_at(&title.usage, age) * share;
        if rate >= enough {
            return rate;
        }
        let later = later(age.saturating_mul(2).saturating_add(32).max(gap));
        rate.max(later * share) + share * demand.doubt(age)
    }

    /// Makes the chunk a runner-up if it is wanted little enough.
    #[inline]
    fn consider(&mut self, slot: Slot, titles: &Titles, disk: &Disk) {
        let bar = self.least.bar();
        let rate = self.hits_a_tick(slot, bar.unwrap_or(f32::INFINITY), titles, disk);
        if bar.is_none_or(|bar| rate < bar) {
            self.rank(rate, slot);
        }
    }

    #[inline(always)]
    fn rank(&mut self, rate: f32, slot: Slot) {
        if std::mem::replace(&mut self.chunks[slot].is_runner_up, true) {
            return;
        }
        if let Some(displaced) = self.least.insert(RunnerUp { rate, slot, request: self.requests })
        {
            self.chunks[displaced].is_runner_up = false;
        }
    }

    #[inline(always)]
    fn unrank(&mut self, slot: Slot) {
        self.least.remove(slot);
        self.chunks[slot].is_runner_up = false;
    }

    /// Rates may change from here on.
    #[inline]
    pub fn begin_request(&mut self) {
        self.requests = self.requests.wrapping_add(1);
    }

    /// Whether most bytes of a random sample are wanted more than this title's would be at their age.
    pub fn mostly_outrank(
        &mut self,
        usage: &Usage,
        share: f32,
        titles: &Titles,
        disk: &Disk,
    ) -> bool {
        let (demand, mut balance) = (&titles.demand, 0.0);
        for _ in 0..JURY {
            let Some(slot) = self.all[Slot::at(self.random.below(self.len))] else { break };
            let known = (!self.is_part(slot)).then(|| self.prospects(slot, titles)).flatten();
            let outranks = known.is_some_and(|(title, own)| {
                let age = demand.age(&title.usage);
                demand.rate_at(&title.usage, age) * own > demand.rate_at(usage, age) * share
            });
            balance += if outranks { 1.0 } else { -1.0 } * disk.size(slot).as_f64();
        }
        balance > 0.0
    }

    /// Records the chance of a hit for which a chunk was filled.
    pub fn expect(&mut self, slot: Slot, chance: f32) {
        self.chunks[slot].chance = (chance * 255.0) as u8;
    }

    /// That chance, once.
    #[inline]
    pub fn take_chance(&mut self, slot: Slot) -> Option<f32> {
        let chance = std::mem::take(&mut self.chunks[slot].chance);
        (chance > 0).then(|| f32::from(chance) / 255.0)
    }

    /// The chunks beside a victim are wanted about as little, and cost no search to find.
    pub fn consider_neighbours(&mut self, victim: Slot, titles: &Titles, disk: &Disk) {
        let ChunkId { object, index } = disk.id(victim);
        for beside in [index.checked_sub(1), index.checked_add(1)].into_iter().flatten() {
            if let Some(slot) = disk.find(object.chunk(beside)) {
                self.consider(slot, titles, disk);
            }
        }
    }

    #[inline]
    pub fn look_ahead(&self, ahead: &Lookahead<'_>) {
        ahead.hits_in(&self.chunks, |chunk| chunk.serial);
    }

    /// Considers a sample as one by one. Each chunk takes three cache misses in a row, and with no
    /// branch between them those of different chunks overlap.
    #[inline(never)]
    fn consider_together(&mut self, titles: &Titles, disk: &Disk) {
        let first = Slot::at(0);
        let mut slots = [first; TOGETHER];
        slots.fill_with(|| Slot::at(self.random.below(self.len)));
        let mut drawn = [None; TOGETHER];
        drawn.iter_mut().zip(self.all.each(&slots)).for_each(|(drawn, slot)| *drawn = *slot);
        slots = black_box(&drawn).map(|slot| slot.unwrap_or(first));
        let chunks = self.chunks.each(&slots);
        // Some lie across two cache lines.
        black_box(chunks.iter().fold(0, |all, it| all ^ it.serial ^ u32::from(it.hits)));
        titles.known.table().warm(&chunks.map(|chunk| chunk.title.unwrap_or(first)));
        slots.iter().for_each(|&slot| self.consider(slot, titles, disk));
    }

    /// The least wanted chunk that the request does not need, with its hits a tick.
    pub fn least_wanted(
        &mut self,
        mut samples: u32,
        titles: &Titles,
        disk: &Disk,
    ) -> Option<(f32, Slot)> {
        if self.len as usize <= disk.requested().len() && self.len as usize <= disk.held().count() {
            return None;
        }
        if samples as usize >= TOGETHER && self.len >= TOGETHER_FROM {
            self.consider_together(titles, disk);
            samples -= TOGETHER as u32;
        }
        loop {
            let Some(RunnerUp { rate: before, slot, request }) =
                self.least.least().filter(|_| samples == 0)
            else {
                samples = samples.saturating_sub(1);
                let drawn = self.all[Slot::at(self.random.below(self.len))]?;
                self.consider(drawn, titles, disk);
                continue;
            };
            if disk.is_requested(slot) {
                self.unrank(slot);
                continue;
            }
            if request == self.requests {
                return Some((before, slot));
            }
            let rate = self.hits_a_tick(slot, f32::INFINITY, titles, disk);
            if rate.total_cmp(&before).is_le() {
                return Some((rate, slot));
            }
            self.unrank(slot);
            self.rank(rate, slot);
        }
    }
}
