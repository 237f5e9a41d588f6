//! What a run tells its caller.

use std::io;

use super::{Fingerprint, Record};

/// How much a run, or one source, held, and how much of it was new.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The length of all chunks together, less their `hole_bytes`.
    pub bytes: u64,
    /// The chunks, repeats included.
    pub chunks: u64,
    /// The chunks that went to the store.
    pub new_chunks: u64,
    /// Their part of `bytes`.
    pub new_bytes: u64,
    /// The length of all [holes](super::Span::Hole) together.
    pub hole_bytes: u64,
}

impl Totals {
    pub(super) fn count(&mut self, length: u64, is_new: bool) {
        self.bytes += length;
        self.chunks += 1;
        if is_new {
            self.new_chunks += 1;
            self.new_bytes += length;
        }
    }
}

/// What a run reports: the chunks of a source in order, then its end, then the next source.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a, L> {
    /// The next chunk of the current source.
    #[non_exhaustive]
    Chunk {
        /// Its key in the index.
        fingerprint: Fingerprint,
        /// Its length and location.
        record: Record<'a>,
        /// Whether it went to the store just now.
        is_new: bool,
        /// Where it starts in its source.
        offset: u64,
        /// How much of its length lies in holes.
        hole_bytes: u64,
    },
    /// The current source has ended.
    #[non_exhaustive]
    End {
        /// The label that came with the source.
        label: L,
        /// The sum of its chunks.
        totals: Totals,
        /// Why it could not be opened or read to its end. The chunks reported before the error
        /// stay recorded and counted; each is a chunk that the whole source has too.
        error: Option<io::Error>,
    },
    /// The chunks of a source that has ended are durable, in the store and in the index.
    ///
    /// Comes only [on request](super::Deduplicator::with_durable_events): once for each source and
    /// in their order, perhaps among the events of a later one.
    #[non_exhaustive]
    Durable {
        /// The source's position in the run, counted from 0.
        source: u64,
    },
}
