//! Sorting out the keys of sources that take turns.
//!
//! They take them differently in every pass, so a segment that mixes them is read once for each.
//! But they also drift apart, and so the segment in which a key was found tells its source.

use super::segment::SegmentNumber;

/// Sources are taken to be mixed if the keys leap along the trail more than once in so many.
/// Replaced chunks and moved files alone leap less often, and their order is worth keeping.
const KEYS_PER_LEAP: usize = 128;

/// For each key of a window, its segment; if it has none, that of the key before it.
pub struct Origins(Vec<SegmentNumber>);

impl Origins {
    /// `None` unless the keys seem to come from several sources.
    pub fn of_mixed(segments: impl Iterator<Item = Option<SegmentNumber>>) -> Option<Self> {
        let (mut last, mut leaps) = (SegmentNumber::default(), 0);
        let origins = Vec::from_iter(segments.map(|segment| {
            let segment = segment.unwrap_or(last);
            leaps += usize::from(segment != last && segment != last.next());
            last = segment;
            segment
        }));
        // The first key always leaps, and a few more do in the smallest window.
        (leaps > 2 + origins.len() / KEYS_PER_LEAP).then_some(Self(origins))
    }

    /// Brings each source's items together, and keeps their order. Each has its key's place.
    pub fn sort<T>(&self, items: &mut [(usize, T)]) {
        items.sort_by_cached_key(|(place, _)| self.0[*place]);
    }
}
