//! The held chunks of one object.

use std::collections::BTreeMap;

use fillgate_wit::Time;

/// How many undecided requests name the object.
pub(super) type Pins = u16;

/// Chunk indices, each with its last use.
///
/// Most objects have one chunk held, which is kept inline to spare a cache miss on each request.
/// The object's pins are here because they fit beside the tag, keeping a ledger entry to 32 bytes.
#[derive(Clone, Debug)]
pub(super) enum ChunkSet {
    Empty(Pins),
    One(Pins, u32, Time),
    #[expect(clippy::box_collection, reason = "keeps a ledger entry to 32 bytes")]
    Many(Pins, Box<BTreeMap<u32, Time>>),
}

impl ChunkSet {
    #[inline]
    pub fn pins(&mut self) -> &mut Pins {
        let (Self::Empty(pins) | Self::One(pins, ..) | Self::Many(pins, _)) = self;
        pins
    }

    /// Whether it has neither chunks nor pins.
    #[inline]
    pub fn is_unused(&self) -> bool {
        matches!(self, Self::Empty(0))
    }

    #[inline]
    pub fn contains(&self, index: u32) -> bool {
        match self {
            Self::Empty(_) => false,
            Self::One(_, only, _) => *only == index,
            Self::Many(_, chunks) => chunks.contains_key(&index),
        }
    }

    /// Renews the chunk's last use, and says whether it is there.
    #[inline]
    pub fn renew(&mut self, index: u32, time: Time) -> bool {
        let used = match self {
            Self::One(_, only, used) if *only == index => Some(used),
            Self::Many(_, chunks) => chunks.get_mut(&index),
            _ => None,
        };
        used.map(|used| *used = time).is_some()
    }

    /// Adds the chunk, or renews its last use.
    #[inline]
    pub fn put(&mut self, index: u32, time: Time) {
        match self {
            Self::Empty(pins) => *self = Self::One(*pins, index, time),
            Self::One(_, only, used) if *only == index => *used = time,
            Self::One(pins, only, used) => {
                *self = Self::Many(*pins, Box::new([(*only, *used), (index, time)].into()));
            }
            Self::Many(_, chunks) => {
                chunks.insert(index, time);
            }
        }
    }

    /// Removes the chunk and returns its last use, if it was there.
    #[inline]
    pub fn take(&mut self, index: u32) -> Option<Time> {
        let (used, emptied) = match self {
            Self::One(_, only, used) if *only == index => (*used, true),
            Self::Many(_, chunks) => (chunks.remove(&index)?, chunks.is_empty()),
            _ => return None,
        };
        if emptied {
            *self = Self::Empty(*self.pins());
        }
        Some(used)
    }

    /// Visits the chunks in ascending order.
    pub fn for_each(&self, mut visit: impl FnMut(u32, Time)) {
        match self {
            Self::Empty(_) => {}
            Self::One(_, index, used) => visit(*index, *used),
            Self::Many(_, chunks) => chunks.iter().for_each(|(index, used)| visit(*index, *used)),
        }
    }
}
