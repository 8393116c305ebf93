//! The ledger against a model that is too plain to be wrong.

use std::collections::{BTreeMap, BTreeSet};

use arbitrary::{Arbitrary, Unstructured};
use fillgate_wit::Time;
use rand::{Rng, SeedableRng};

use super::*;

#[derive(Arbitrary, Debug)]
enum Operation {
    Request { object: u8, first: u8, length: u8, verdict: u8, may_fill: u8, evict: Victims },
    Resize { capacity: u8, evict: Victims },
    Exchange { store: [Option<(u8, u8, bool)>; 2], evict: Victims },
    Remove(u8, u8),
}

/// Mostly positions among the held chunks, so that legal answers are common.
#[derive(Arbitrary, Debug)]
struct Victims([Option<u8>; 3]);

/// The last use of each held byte.
#[derive(Clone)]
struct Model {
    capacity: u64,
    chunk: u64,
    bytes: BTreeMap<(ObjectId, u64), Time>,
}

fn object(seed: u8) -> (ObjectId, Size) {
    let id = u64::from(seed % 6);
    (ObjectId(id), Size(1 + id * 5))
}

impl Model {
    fn bytes_of(&self, chunk: ChunkId) -> Vec<(ObjectId, u64)> {
        let (id, size) = object(chunk.object.0 as u8);
        let inside = |byte: &u64| byte / self.chunk == u64::from(chunk.index);
        (0..size.0).filter(inside).map(|byte| (id, byte)).collect()
    }

    fn held(&self) -> Vec<HeldChunk> {
        let chunks: BTreeMap<_, _> = (self.bytes.iter())
            .map(|(&(id, byte), &time)| (id.chunk((byte / self.chunk) as u32), time))
            .collect();
        let held = |(chunk, last_used): (ChunkId, Time)| HeldChunk {
            chunk,
            object_size: object(chunk.object.0 as u8).1,
            last_used,
        };
        chunks.into_iter().map(held).collect()
    }

    fn pick(&self, victims: &Victims) -> Vec<ChunkId> {
        let held = self.held();
        let pick = |&seed: &u8| match held.len() {
            count if count > 0 && seed < 240 => held[usize::from(seed) % count].chunk,
            _ => object(seed).0.chunk(u32::from(seed % 5)),
        };
        victims.0.iter().flatten().map(pick).collect()
    }

    fn evict(&mut self, chunks: &[ChunkId]) -> Option<()> {
        for &chunk in chunks {
            let bytes = self.bytes_of(chunk);
            bytes.first()?;
            bytes.iter().try_for_each(|byte| self.bytes.remove(byte).map(drop))?;
        }
        Some(())
    }

    /// Returns the bytes that were new.
    fn store(&mut self, chunk: ChunkId, time: Time) -> Vec<u64> {
        let bytes = self.bytes_of(chunk).into_iter();
        bytes.filter(|&key| self.bytes.insert(key, time).is_none()).map(|key| key.1).collect()
    }

    fn fits(&self) -> Option<()> {
        (self.bytes.len() as u64 <= self.capacity).then_some(())
    }

    /// Returns the filled and the missed bytes.
    fn request(&mut self, ask: &Request, verdict: Verdict, evict: &[ChunkId]) -> Option<[u64; 2]> {
        let own: BTreeSet<_> =
            ask.bytes().map(|byte| ask.object.chunk((byte / self.chunk) as u32)).collect();
        evict.iter().all(|chunk| !own.contains(chunk)).then_some(())?;
        self.evict(evict)?;
        if verdict == Verdict::Redirect {
            return Some([0, ask.length.0]);
        }
        let new: Vec<u64> = own.iter().flat_map(|&chunk| self.store(chunk, ask.time)).collect();
        (new.is_empty() || verdict == Verdict::Fill && ask.may_fill).then_some(())?;
        self.fits()?;
        let missed = new.iter().filter(|byte| ask.bytes().contains(byte)).count();
        Some([new.len() as u64, missed as u64])
    }
}

/// Applies one operation to both, and returns the ledger's refusal if there was one.
fn step(
    ledger: &mut Ledger,
    model: &mut Model,
    operation: &Operation,
    now: Time,
) -> Option<Refusal> {
    let mut next = model.clone();
    let (expected, actual) = match operation {
        Operation::Request { object: seed, first, length, verdict, may_fill, evict } => {
            let (id, size) = object(*seed);
            let first = u64::from(*first) % size.0;
            let bytes = first..first + 1 + u64::from(*length) % (size.0 - first);
            let mut request = Request::whole(now, id, size).with_bytes(bytes);
            request.may_fill = *may_fill > 20;
            let verdicts = [Verdict::Serve, Verdict::Fill, Verdict::Fill, Verdict::Redirect];
            let (verdict, evict) = (verdicts[usize::from(verdict % 4)], model.pick(evict));
            let span = ledger.chunking().span(&request).unwrap();
            let slot = ledger.pin(id, size).unwrap();
            let decision = ledger.apply((&request, &span, slot), verdict, request.may_fill, &evict);
            let bytes = decision.map(|made| [made.filled_bytes.0, made.missed_bytes.0]);
            ledger.unpin(slot);
            (next.request(&request, verdict, &evict), bytes)
        }
        Operation::Resize { capacity, evict } => {
            let evict = model.pick(evict);
            next.capacity = u64::from(capacity % 64);
            let resized = ledger.resize(Size(next.capacity), &evict);
            (
                next.evict(&evict).and_then(|()| next.fits()).map(|()| [0; 2]),
                resized.map(|()| [0; 2]),
            )
        }
        Operation::Exchange { store, evict } => {
            let evict = model.pick(evict);
            let prefetch = |&(seed, index, first): &(u8, u8, bool)| HeldChunk {
                chunk: object(seed).0.chunk(if first { 0 } else { u32::from(index % 8) }),
                object_size: object(seed).1,
                last_used: now,
            };
            let store: Vec<_> = store.iter().flatten().map(prefetch).collect();
            let expected = next.evict(&evict).and_then(|()| {
                let added = store.iter().map(|held| next.store(held.chunk, now).len() as u64);
                let total: Option<u64> = added.map(|bytes| (bytes > 0).then_some(bytes)).sum();
                next.fits().and(total)
            });
            let stored = ledger.exchange(&evict, &store);
            (expected.map(|bytes| [bytes, 0]), stored.map(|bytes| [bytes.0, 0]))
        }
        Operation::Remove(seed, index) => {
            let chunk = object(*seed).0.chunk(u32::from(index % 8));
            let removed = ledger.remove(chunk).map(|_| [0; 2]).ok_or(Refusal::EvictedAbsent(chunk));
            (next.evict(&[chunk]).map(|()| [0; 2]), removed)
        }
    };
    assert_eq!(actual.ok(), expected, "{operation:?}");
    if expected.is_some() {
        *model = next;
    }
    let mut held = ledger.snapshot();
    held.sort_by_key(|held| held.chunk);
    assert_eq!(held, model.held(), "{operation:?}");
    assert_eq!(ledger.chunk_count(), held.len());
    assert_eq!((ledger.used().0, ledger.capacity().0), (model.bytes.len() as u64, model.capacity));
    actual.err()
}

#[test]
fn agrees_with_a_naive_model_and_refuses_whole() {
    let mut kinds_refused = std::collections::HashSet::new();
    for seed in 0..200 {
        let mut noise = vec![0; 4096];
        rand_pcg::Pcg64::seed_from_u64(seed).fill_bytes(&mut noise);
        let mut noise = Unstructured::new(&noise);
        let (chunking, chunk) = match seed % 3 {
            0 => (Chunking::Whole, u64::MAX),
            size => (Chunking::of(Size(size * 3)), size * 3),
        };
        let mut ledger = Ledger::new(Size(40), chunking);
        let mut model = Model { capacity: 40, chunk, bytes: BTreeMap::new() };
        for now in 0..300 {
            let operation = noise.arbitrary().unwrap();
            let refusal = step(&mut ledger, &mut model, &operation, Time(now));
            kinds_refused.extend(refusal.as_ref().map(std::mem::discriminant));
        }
    }
    assert_eq!(kinds_refused.len(), 6, "every rule should have been broken at some point");
}

#[test]
fn a_chunk_of_another_version_cannot_be_stored_beside_the_old_ones() {
    let mut ledger = Ledger::new(Size(100), Chunking::of(Size(10)));
    let chunk = |index, size| HeldChunk {
        chunk: ObjectId(1).chunk(index),
        object_size: Size(size),
        last_used: Time(0),
    };
    assert_eq!(ledger.store(&chunk(0, 30)), Ok(()));
    assert_eq!(ledger.store(&chunk(1, 31)), Err(Refusal::BadPrefetch(ObjectId(1).chunk(1))));
}
