//! Puts requests to the policy, a batch at a time.

use fillgate_wit::{RemovalCause, Request, Segment, Size};

use super::batch::{Batch, Line, MAX_BATCH};
use super::{Effect, Engine};
use crate::Fault;
use crate::ledger::Slot;

impl Engine {
    /// Describes the next requests to be decided, in order, in place of any earlier description.
    /// Requests beyond these are for plain files.
    pub fn announce(&mut self, segments: &[Option<Segment>]) {
        self.announced.clear();
        if self.wants_titles() {
            self.announced.extend(segments.iter().rev());
        }
    }

    /// Whether its policy would hear of what is [announced](Self::announce).
    pub fn wants_titles(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| instance.wants_titles())
    }

    /// Decides requests in order. How they are cut into calls changes nothing.
    ///
    /// A time that runs backwards is held at the latest time. After a fault, the requests for
    /// which no [`Effect::Decided`] came are undecided.
    pub fn decide(
        &mut self,
        requests: &[Request],
        observe: &mut impl FnMut(Effect<'_>),
    ) -> Result<(), Fault> {
        self.decide_in_stretches(requests, observe, Self::decide_batch)
    }

    /// `stretch` decides at least the first of a line, and ends with nothing in a batch.
    pub(super) fn decide_in_stretches<O: FnMut(Effect<'_>)>(
        &mut self,
        mut waiting: &[Request],
        observe: &mut O,
        stretch: impl Fn(&mut Self, &mut Line<'_>, &mut O) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        while let Some(first) = waiting.first() {
            self.advance(first.time, observe)?;
            if self.ledger().object_size(first.object).is_some_and(|held| held != first.object_size)
            {
                self.accounts.interventions.new_versions += 1;
                let old = self.ledger().chunks_of(first.object);
                self.remove(&old, RemovalCause::NewVersion, observe)?;
            }
            let next_tick = self.next_tick.filter(|_| self.instance.is_some());
            let announced = std::mem::take(&mut self.announced);
            let mut line = Line { waiting, now: self.now, next_tick, announced };
            let outcome = stretch(self, &mut line, observe);
            (waiting, self.now, self.announced) = (line.waiting, line.now, line.announced);
            outcome.inspect_err(|_| self.instance = None)?;
        }
        Ok(())
    }

    pub(super) fn decide_batch(
        &mut self,
        line: &mut Line<'_>,
        observe: &mut impl FnMut(Effect<'_>),
    ) -> Result<(), Fault> {
        let Self { accounts, instance, batches, .. } = self;
        let batch = &mut batches[0];
        let feedback = instance.as_ref().is_some_and(|instance| instance.wants_feedback());
        batch.gather(line, if feedback { 1 } else { MAX_BATCH }, &mut accounts.ledger);
        let mut settle = || {
            let Some(instance) = instance else {
                batch.serve_what_is_held(&accounts.ledger);
                return batch.settle(accounts, observe);
            };
            batch.ask(instance)?;
            let mut filled = Size::ZERO;
            batch.settle(accounts, &mut |effect| {
                if let Effect::Decided(decision) = &effect {
                    filled = decision.filled_bytes;
                }
                observe(effect);
            })?;
            match feedback && !batch.shown.is_empty() {
                true => instance.settled(filled, &batch.answer.evictions),
                false => Ok(()),
            }
        };
        let outcome = settle();
        batch.release(&mut accounts.ledger);
        outcome
    }

    /// Shows an offline policy the next part of the future. Other policies are shown nothing.
    pub fn foresee(&mut self, requests: &[Request]) -> Result<(), Fault> {
        let mut batch = Batch::default();
        for (position, request) in requests.iter().enumerate() {
            self.horizon = self.horizon.max(request.time);
            batch.push(
                Request { time: self.horizon, ..*request },
                Slot::default(),
                &self.accounts.ledger,
            );
            if !batch.has_room(MAX_BATCH) || position + 1 == requests.len() {
                batch.work.held = self.ledger().chunk_count();
                self.consult(|instance, _| instance.foresee(&batch.shown, batch.work))?;
                batch.clear();
            }
        }
        Ok(())
    }
}
