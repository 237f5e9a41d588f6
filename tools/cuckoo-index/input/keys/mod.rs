//! The last layer: from records to batches of keys.

pub mod hashes;
pub mod lines;

use super::bytes::{Source, Unwrap};
use super::error::Result;

/// What the library needs for each key of a batch, beside the key and its value.
pub const WORKING_BYTES_PER_KEY: usize = 64;

/// A way to read inputs, with what carries over from one to the next.
pub trait Reading {
    fn unwrap(&self) -> Unwrap;

    /// Starts on `source`, which has been [unwrapped](Source::unwrapped).
    fn open(&mut self, source: Source) -> Result<Box<dyn Keys + '_>>;
}

/// The keys of one input.
pub trait Keys {
    /// Appends records until `batch` reaches `limit`, and returns whether more may follow.
    ///
    /// The records in front of an error stay in `batch`. After a pause or a bad record the next
    /// call goes on.
    fn fill(&mut self, batch: &mut Batch, limit: Limit) -> Result<bool>;
}

/// How large a batch may grow.
#[derive(Clone, Copy)]
pub struct Limit {
    pub records: usize,
    /// For one batch in the index and the next being read.
    pub bytes: usize,
}

/// Records in input order, each part packed end to end.
#[derive(Debug, Default)]
pub struct Batch {
    pub keys: Vec<u8>,
    pub values: Vec<u8>,
    pub key_size: usize,
    pub value_size: usize,
    /// A table's header, which goes in front of the records.
    pub header: Option<lines::Header>,
    /// Whether it has reached its limit, so that more is likely to follow at once.
    pub is_full: bool,
    /// The records as they are to be printed, if they are kept.
    text: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0 && self.header.is_none()
    }

    /// A record's text, with its terminator.
    #[inline]
    pub fn line(&self, position: usize) -> &[u8] {
        let start = position
            .checked_sub(1)
            .map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[position]]
    }

    #[inline]
    pub fn reaches(&self, limit: Limit) -> bool {
        self.count > 0 && (self.count >= limit.records || self.cost_bytes() >= limit.bytes)
    }

    #[inline]
    fn cost_bytes(&self) -> usize {
        2 * (self.text.len() + size_of_val(&self.ends[..]))
            + 3 * (self.keys.len() + self.values.len())
            + self.count * WORKING_BYTES_PER_KEY
    }

    /// The memory taken while the index works on this batch alone.
    pub fn held_bytes(&self) -> usize {
        self.text.len()
            + size_of_val(&self.ends[..])
            + self.keys.len()
            + self.count * WORKING_BYTES_PER_KEY
    }

    pub fn append(&mut self, other: &Self) {
        let offset = self.text.len();
        self.keys.extend_from_slice(&other.keys);
        self.values.extend_from_slice(&other.values);
        self.text.extend_from_slice(&other.text);
        self.ends.extend(other.ends.iter().map(|end| offset + end));
        self.count += other.count;
        self.is_full = other.is_full;
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.values.clear();
        self.text.clear();
        self.ends.clear();
        self.header = None;
        self.is_full = false;
        self.count = 0;
    }

    /// Ends a record whose key and value have been added, and keeps `text` for printing.
    #[inline]
    fn end_with_text(&mut self, text: &[u8], terminator: u8) {
        self.text.extend_from_slice(text);
        self.text.push(terminator);
        self.ends.push(self.text.len());
        self.count += 1;
    }
}
