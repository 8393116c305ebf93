//! The `Range` and `Content-Range` headers (RFC 9110, section 14).
//!
//! They are parsed here, and not by a crate, because a cache must read a range before it knows the
//! object's size, ignore a malformed one, and merge those that overlap.

use std::ops::Range;

use fillgate_text::bounds;
pub use fillgate_text::decimal;
use fillgate_wit::{Chunking, Size};
use serde::{Deserialize, Serialize};

/// A header with more ranges is refused.
pub const MAX_RANGES: usize = 64;
/// Parts this near each other are as cheap to fetch together as apart.
pub const NEAR: u64 = 64 << 10;

/// One range, before the object's size is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Spec {
    /// The first and the last byte; the last may lie past the end.
    Between(u64, u64),
    /// This many bytes from the end.
    Suffix(u64),
}

/// What a request asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// There is no header, or one that must be ignored.
    Whole,
    /// One or more ranges.
    Ranges(Vec<Spec>),
    /// More than [`MAX_RANGES`].
    TooMany,
}

/// What it gets of an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selection {
    /// All, with status 200.
    Whole,
    /// These bytes, which are not empty and do not overlap, with status 206.
    Parts(Vec<Range<u64>>),
    /// Nothing, with status 416.
    Unsatisfiable,
}

impl Wanted {
    /// A header that is malformed, or counts in another unit, is ignored.
    pub fn parse(header: Option<&[u8]>) -> Self {
        let Some((unit, list)) = header.and_then(|header| header.trim_ascii().split_at_checked(6))
        else {
            return Self::Whole;
        };
        let items = list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        let specs = items.filter(|item| !item.is_empty()).take(MAX_RANGES + 1).map(Spec::parse);
        match specs.collect::<Option<Vec<_>>>() {
            _ if !unit.eq_ignore_ascii_case(b"bytes=") => Self::Whole,
            Some(specs) if specs.len() > MAX_RANGES => Self::TooMany,
            Some(specs) if !specs.is_empty() => Self::Ranges(specs),
            _ => Self::Whole,
        }
    }

    /// Parts keep the order in which they were asked for, unless they overlap and are merged.
    pub fn select(&self, size: Size) -> Selection {
        let specs = match self {
            Self::Whole => return Selection::Whole,
            Self::TooMany => return Selection::Unsatisfiable,
            Self::Ranges(specs) => specs,
        };
        // A suffix of an empty object is satisfiable, but no Content-Range can say so.
        if size == Size::ZERO && specs.iter().any(|spec| matches!(spec, Spec::Suffix(1..))) {
            return Selection::Whole;
        }
        let parts: Vec<_> = specs.iter().filter_map(|spec| spec.within(size)).collect();
        match parts.len() {
            0 => Selection::Unsatisfiable,
            1 => Selection::Parts(parts),
            asked => {
                let merged = merge(&parts, |earlier, later| later.start < earlier.end);
                Selection::Parts(if merged.len() < asked { merged } else { parts })
            }
        }
    }
}

impl Spec {
    fn parse(item: &[u8]) -> Option<Self> {
        match bounds(item)? {
            (None, length) => length.map(Self::Suffix),
            (Some(first), last) => {
                let last = last.unwrap_or(u64::MAX);
                (first <= last).then_some(Self::Between(first, last))
            }
        }
    }

    /// Its bytes in an object of `size`, if it has any.
    pub fn within(self, Size(size): Size) -> Option<Range<u64>> {
        let bytes = match self {
            Self::Between(first, last) => first..last.saturating_add(1).min(size),
            Self::Suffix(length) => size.saturating_sub(length)..size,
        };
        (!bytes.is_empty()).then_some(bytes)
    }
}

/// As a `Range` header has it.
impl std::fmt::Display for Spec {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Between(first, u64::MAX) => write!(f, "{first}-"),
            Self::Between(first, last) => write!(f, "{first}-{last}"),
            Self::Suffix(length) => write!(f, "-{length}"),
        }
    }
}

impl Selection {
    /// The one range that a policy is shown.
    ///
    /// Parts that are [near](NEAR) each other, with no whole chunk between them, count as one
    /// range. Of several such ranges the longest is shown, so that a few scattered bytes cannot
    /// cause a chunk to be fetched for each.
    pub fn shown(&self, size: Size, chunking: Chunking) -> Option<Range<u64>> {
        let parts = match self {
            Self::Whole => return (size > Size::ZERO).then_some(0..size.0),
            Self::Unsatisfiable => return None,
            Self::Parts(parts) if parts.len() == 1 => return parts.first().cloned(),
            Self::Parts(parts) => parts,
        };
        let stride = chunking.chunk_size().map_or(u64::MAX, |size| size.0);
        let runs = merge(parts, |earlier, later| {
            later.start / stride <= (earlier.end - 1) / stride + 1
                && later.start.saturating_sub(earlier.end) <= NEAR
        });
        runs.into_iter().rev().max_by_key(|run| run.end - run.start)
    }
}

fn merge(parts: &[Range<u64>], join: impl Fn(&Range<u64>, &Range<u64>) -> bool) -> Vec<Range<u64>> {
    let mut runs = parts.to_vec();
    runs.sort_unstable_by_key(|part| part.start);
    runs.dedup_by(|later, earlier| {
        let joined = join(earlier, later);
        if joined {
            earlier.end = earlier.end.max(later.end);
        }
        joined
    });
    runs
}

/// The bytes that a `Content-Range` names, and the object's size unless that is given as `*`.
pub fn parse_content_range(value: &str) -> Option<(Range<u64>, Option<u64>)> {
    let (unit, rest) = value.split_once(' ')?;
    let (range, size) = rest.trim().split_once('/')?;
    let (first, last) = bounds(range.as_bytes())?;
    let sane = |number: Option<u64>| number.filter(|&number| number < 1 << 62);
    let bytes = sane(first)?..sane(last)? + 1;
    let size = if size == "*" { None } else { Some(sane(decimal(size.as_bytes()))?) };
    let is_sound = !bytes.is_empty() && size.is_none_or(|size| bytes.end <= size);
    (is_sound && unit.eq_ignore_ascii_case("bytes")).then_some((bytes, size))
}

#[cfg(test)]
#[allow(clippy::single_range_in_vec_init, reason = "these are lists of ranges")]
mod tests {
    use super::*;

    fn select(header: &str, size: u64) -> Selection {
        Wanted::parse(Some(header.as_bytes())).select(Size(size))
    }

    #[test]
    fn ranges_are_cut_to_the_object() {
        for (header, parts) in [
            ("bytes=0-0", vec![0..1]),
            ("BYTES=90-", vec![90..100]),
            ("bytes=-10", vec![90..100]),
            ("bytes=-1000", vec![0..100]),
            ("bytes=5-99999999999999999999999", vec![5..100]),
            ("bytes=50-59, ,0-9,200-", vec![50..60, 0..10]),
            ("bytes=50-59,0-9,5-20", vec![0..21, 50..60]),
        ] {
            assert_eq!(select(header, 100), Selection::Parts(parts), "{header}");
        }
    }

    #[test]
    fn malformed_headers_are_ignored() {
        for header in ["", "bytes=", "bytes=5-4", "bytes=-", "bytes=+1-2", "items=0-1", "bytes=1"] {
            assert_eq!(select(header, 100), Selection::Whole, "{header}");
        }
    }

    #[test]
    fn nothing_satisfies_a_range_past_the_end_or_too_many() {
        assert_eq!(select("bytes=100-", 100), Selection::Unsatisfiable);
        assert_eq!(select("bytes=-0", 100), Selection::Unsatisfiable);
        assert_eq!(select("bytes=0-", 0), Selection::Unsatisfiable);
        assert_eq!(select("bytes=-1", 0), Selection::Whole);
        let many = |count| select(&format!("bytes={}", "0-0,".repeat(count)), 100);
        assert_eq!((many(64), many(65)), (Selection::Parts(vec![0..1]), Selection::Unsatisfiable));
    }

    #[test]
    fn a_policy_is_shown_no_chunk_that_was_not_asked_for() {
        let shown = |header| select(header, 100).shown(Size(100), Chunking::of(Size(10)));
        assert_eq!(shown("bytes=18-19,1-2"), Some(1..20));
        assert_eq!(shown("bytes=1-2,20-25"), Some(20..26));
        assert_eq!(shown("bytes=1-2,20-21"), Some(1..3));
        let apart = select("bytes=0-0,1000000-1000000", 1 << 30);
        assert_eq!(apart.shown(Size(1 << 30), Chunking::of(Size(1_000_000))), Some(0..1));
    }
}
