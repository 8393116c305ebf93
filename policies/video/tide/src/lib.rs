//! Tide: a chunk's worth is its title's expected views, times the share of views that reach it.
//! Both are learned from the traffic. `docs/tide.md` gives the design and the measurements.

mod demand;
mod fill;
mod forecasts;
mod held;
mod parts;
mod reach;
mod rereads;
mod saved;
mod streams;
mod titles;

use fillgate_sdk::prelude::*;

use crate::demand::Usage;
use crate::forecasts::{Forecasts, Prices};
use crate::held::Held;
use crate::reach::Point;
use crate::streams::Place;
use crate::titles::Titles;

/// Chunks looked at for a victim.
const SAMPLES: u32 = 4;
/// The same among files of one chunk, which have no neighbours to be found beside them.
const WHOLE_SAMPLES: u32 = 16;
/// Up to this many chunks, each victim is so much of the disk that it gets as many.
const FEW_CHUNKS: usize = 32;
/// For pricing a fill, and for the later victims of one request.
const FEW_SAMPLES: u32 = 2;
const CAREFUL_VICTIMS: u32 = 256;

/// What a request is for.
enum Subject {
    File(Slot),
    /// A segment with its viewer and what that read before, or else a manifest or the like.
    Part(Option<Place>, Option<(usize, Option<Slot>)>),
}

/// The policy.
pub struct Tide {
    titles: Titles,
    held: Held,
    forecasts: Forecasts,
    /// What a write costs, as a share of a fill.
    write_cost: f64,
    prices: Prices,
    /// Since the last request.
    victims: u32,
    /// Whether the last victim was a whole file.
    was_whole: bool,
}

impl Policy for Tide {
    const ABOUT: About = About::new(
        "tide",
        "Learns how demand ebbs and how far viewers get, and fills what will pay",
    )
    .with(&[
        Parameter::new(
            "write-cost",
            "0",
            "What writing a byte to the disk costs, as a share of filling it",
        ),
        HistoryLimit::PER_CHUNK,
        Parameter::new(HistoryLimit::MAX.name, "1200000", HistoryLimit::MAX.summary),
    ]);

    fn new(setup: &Setup) -> Result<Self, Error> {
        let titles = Titles::new(HistoryLimit::new(setup)?, setup.seed);
        let write_cost = setup.number("write-cost", 0.0..=1e3)?;
        Ok(Self {
            titles,
            held: Held::new(setup.seed),
            forecasts: Forecasts::new(),
            write_cost,
            prices: prices(&setup.cost, write_cost),
            victims: 0,
            was_whole: setup.chunking == Chunking::Whole,
        })
    }

    fn decide(&mut self, request: &Request, disk: &mut Disk, _: &Cost) -> Verdict {
        let subject = self.observe(request, disk);
        let verdict = if disk.is_hit() {
            Verdict::Serve
        } else if let Some(chance) = self.weigh_fill(request, &subject, disk) {
            self.make_room(disk);
            for chunk in disk.fill().filter(|chunk| chunk.is_new) {
                match &subject {
                    Subject::File(slot) => {
                        self.held.insert(chunk.slot, chunk.id.index, (*slot, self.titles.at(*slot)))
                    }
                    Subject::Part(place, _) => {
                        self.held.insert_part(chunk.slot, *place, &self.titles)
                    }
                }
                if chance > 0.0 {
                    self.held.expect(chunk.slot, chance);
                }
            }
            Verdict::Fill
        } else {
            Verdict::Redirect
        };
        if let Subject::Part(_, Some((viewer, mut before))) = subject {
            for slot in disk.held() {
                before.replace(slot).into_iter().for_each(|before| self.held.link(before, slot));
            }
            self.titles.streams.mark(disk.segment().title, viewer, before);
        }
        verdict
    }

    fn declined(&mut self, request: &Request, disk: &Disk, _: &Cost) {
        self.observe(request, disk);
    }

    fn adopt(&mut self, slot: Slot, disk: &Disk) {
        let (segment, Titles { streams, demand, limit, .. }) = (disk.segment(), &mut self.titles);
        if streams::is_part(&segment, disk.size(slot)) {
            let is_segment = segment.kind == Kind::Segment;
            let place = is_segment.then(|| streams.of_adopted(disk, limit.on(disk), demand));
            return self.held.insert_part(slot, place, &self.titles);
        }
        let title = self.titles.of_adopted(disk.id(slot).object, disk);
        self.held.insert(slot, disk.id(slot).index, (title, self.titles.at(title)));
    }

    fn reconfigured(&mut self, _: &Disk, cost: &Cost) {
        self.prices = prices(cost, self.write_cost);
    }

    fn forget(&mut self, slot: Slot, _: &Disk) {
        self.held.take_chance(slot);
        self.held.remove(slot);
    }

    fn victim(&mut self, disk: &Disk) -> Option<Slot> {
        self.victims = self.victims.saturating_add(1);
        let samples = match self.victims {
            ..=CAREFUL_VICTIMS if self.was_whole => WHOLE_SAMPLES,
            1 if disk.len() <= FEW_CHUNKS => WHOLE_SAMPLES,
            1 => SAMPLES,
            _ => FEW_SAMPLES,
        };
        self.held.consider_oldest_live(&self.titles, disk);
        let (_, slot) = self.held.least_wanted(samples, &self.titles, disk)?;
        self.held.remove(slot);
        self.settle(slot, false);
        self.was_whole = self.held.is_whole(slot);
        if self.held.is_part(slot) {
            self.held.consider_linked(slot, &self.titles, disk);
        } else if !self.was_whole {
            self.held.consider_neighbours(slot, &self.titles, disk);
        }
        Some(slot)
    }

    fn look_ahead(&self, ahead: &fillgate_sdk::Lookahead<'_>) {
        ahead.objects_in(&self.titles.known);
        self.held.look_ahead(ahead);
    }
}

impl Tide {
    fn observe(&mut self, request: &Request, disk: &Disk) -> Subject {
        self.victims = 0;
        self.held.begin_request();
        let segment = disk.segment();
        if streams::is_part(&segment, request.object_size) {
            let Titles { streams, demand, limit, .. } = &mut self.titles;
            let seen = (segment.kind == Kind::Segment)
                .then(|| streams.observe(request, disk, limit.on(disk), demand));
            let (place, viewer) = seen.unzip();
            for slot in disk.held() {
                self.held.hit_part(slot, place, &self.titles);
                self.settle(slot, true);
            }
            self.learn(|titles| Some(titles.streams.stream(&place?)?.usage));
            return Subject::Part(place, viewer.flatten());
        }
        let counted = parts::counted(request, disk.chunking());
        let slot = self.titles.observe(request, counted.len() as u32, disk);
        let chunks = self.titles.at(slot).chunks;
        for chunk in disk.requested().filter(|chunk| counted.contains(&chunk.id.index)) {
            let point = Point::of(chunk.id.index, chunks);
            self.titles.reach.request(point);
            if let Some(held) = chunk.slot {
                self.held.hit(held, point, (slot, self.titles.at(slot)));
                self.settle(held, true);
            }
        }
        self.learn(|titles| Some(titles.at(slot).usage));
        Subject::File(slot)
    }

    fn settle(&mut self, slot: Slot, was_hit: bool) {
        if let Some(chance) = self.held.take_chance(slot) {
            self.forecasts.settle(chance, was_hit);
        }
    }

    #[inline]
    fn learn(&mut self, after: impl FnOnce(&Titles) -> Option<Usage>) {
        let Some(before) = self.titles.demand.take_lesson() else { return };
        self.titles.contrast();
        if let Some((before, after)) = before.zip(after(&self.titles)) {
            self.forecasts.returned(&before, &after, self.prices, &self.titles.demand);
        }
    }
}

fn prices(cost: &Cost, write_cost: f64) -> Prices {
    Prices { fill: (cost.fill * (1.0 + write_cost)) as f32, redirect: cost.redirect as f32 }
}

export!(Tide: titles, persistence);

#[cfg(test)]
mod tests;
