//! Remap entries: their bits, and the secondary buckets that they name.

use crate::table::format::{Geometry, scale};
use crate::table::{KeyHash, Layout};

/// A Horton table's secondary hash functions. A remap entry of 0 names none.
pub const SECONDARY_FUNCTIONS: std::ops::RangeInclusive<u8> = 1..=7;

/// How many 3-bit remap entries fit in a slot.
pub fn remap_count(layout: &Layout) -> usize {
    layout.entry_size * 8 / 3
}

/// Which remap entry of its primary bucket a key uses.
pub fn remap_of(layout: &Layout, hash: KeyHash) -> usize {
    scale((hash.word(0) >> 32) as u32, remap_count(layout) as u32) as usize
}

/// The secondary function that a remap entry names, or 0.
pub fn remap_entry(remaps: &[u8], index: usize) -> u8 {
    let bit = |at: usize| remaps[at / 8] >> (at % 8) & 1;
    bit(3 * index) | bit(3 * index + 1) << 1 | bit(3 * index + 2) << 2
}

pub fn set_remap_entry(remaps: &mut [u8], index: usize, function: u8) {
    for (shift, at) in (3 * index..3 * index + 3).enumerate() {
        remaps[at / 8] = remaps[at / 8] & !(1 << (at % 8)) | (function >> shift & 1) << (at % 8);
    }
}

impl Geometry {
    /// Where a secondary function sends the keys of one remap entry: never to `primary` itself.
    pub fn secondary(&self, primary: u32, remap: usize, function: u8) -> u32 {
        let group = KeyHash(u64::from(primary) << 32 | remap as u64);
        let bucket = scale(group.word(function.into()) as u32, self.buckets - 1);
        bucket + u32::from(bucket >= primary)
    }

    /// Every bucket that a Horton table may remap the key to.
    pub fn secondaries(&self, layout: &Layout, hash: KeyHash) -> impl Iterator<Item = u32> {
        let (primary, remap) = (self.candidate(hash, 0), remap_of(layout, hash));
        SECONDARY_FUNCTIONS.map(move |function| self.secondary(primary, remap, function))
    }

    /// Whether this is a Horton table that may remap the key to this bucket.
    pub fn is_secondary(&self, layout: &Layout, bucket: u32, hash: KeyHash) -> bool {
        self.parts == 1 && self.secondaries(layout, hash).any(|other| other == bucket)
    }
}
