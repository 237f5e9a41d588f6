//! What earlier batches leave to the next: the trail's cache, and how well the trail has served.
//!
//! A small batch says little by itself, so it is judged together with those before it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::segment::{Segment, SegmentNumber};
use super::shape::Shape;

/// A cached segment is given up when it has answered none of this many keys.
const PATIENCE_KEYS: u64 = 1 << 16;
const SUSPECTS: usize = 16;
/// The averages are over the keys of about this many segments.
const AVERAGED_SEGMENTS: usize = 10;
/// Keys follow the trail while it answers this share of them.
pub const FOLLOWING_SHARE: f64 = 0.25;
/// Keys are appended again past either of these. A straggler costs as much as a hundred other keys.
const MAX_STRAGGLERS: f64 = 0.01;
const MAX_ENTRIES_READ: f64 = 3.0;

#[derive(Default)]
pub struct Recent {
    /// Begun and not finished, each with the count of keys at its last use; the latest first.
    segments: VecDeque<(Arc<Segment>, u64)>,
    keys: u64,
    /// Segments that one hook has led to, and that were not read for it.
    suspects: VecDeque<SegmentNumber>,
    /// Each for one key.
    answers: f64,
    stragglers: f64,
    entries_read: f64,
}

fn blend(average: &mut f64, count: usize, keys: usize, shape: &Shape) {
    let span = keys.max(AVERAGED_SEGMENTS * shape.segment_entries) as f64;
    *average += (count as f64 - *average * keys as f64) / span;
}

impl Recent {
    /// The latest segments, up to `limit`, for a search of so many keys.
    pub fn lend(&mut self, keys: usize, limit: usize) -> Vec<Arc<Segment>> {
        let now = self.keys;
        self.keys += keys as u64;
        self.segments.retain(|(_, used)| now - used < PATIENCE_KEYS);
        let latest = self.segments.iter().take(limit);
        latest.map(|(segment, _)| Arc::clone(segment)).collect()
    }

    /// Drops the `used` segments, and takes those of them that are `unfinished` anew.
    pub fn update(&mut self, used: &[SegmentNumber], unfinished: Vec<Arc<Segment>>, limit: usize) {
        self.segments
            .retain(|(segment, _)| !used.contains(&segment.number));
        for segment in unfinished {
            self.segments.push_front((segment, self.keys));
        }
        self.segments.truncate(limit);
    }

    pub fn is_suspect(&self, segment: SegmentNumber) -> bool {
        self.suspects.contains(&segment)
    }

    pub fn suspect(&mut self, segments: &[SegmentNumber]) {
        for &segment in segments.iter().rev().take(SUSPECTS) {
            self.suspects.push_front(segment);
        }
        self.suspects.truncate(SUSPECTS);
    }

    pub fn is_following(&self) -> bool {
        self.answers > FOLLOWING_SHARE
    }

    /// Counts a search of so many keys.
    pub fn count_search(
        &mut self,
        shape: &Shape,
        keys: usize,
        answers: usize,
        segments_read: usize,
    ) {
        blend(&mut self.answers, answers, keys, shape);
        let entries_read = segments_read * shape.segment_entries;
        blend(&mut self.entries_read, entries_read, keys, shape);
    }

    /// Counts the keys that were known, and yet in no segment that will last. Gives whether the
    /// trail now serves so badly that the keys should be appended again.
    pub fn count_stragglers(&mut self, shape: &Shape, keys: usize, stragglers: usize) -> bool {
        blend(&mut self.stragglers, stragglers, keys, shape);
        self.stragglers > MAX_STRAGGLERS || self.entries_read > MAX_ENTRIES_READ
    }
}
