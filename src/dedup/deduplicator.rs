//! Decides which chunks are new, and records them once the store has them safe.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use super::chunk::LENGTH_SIZE;
use super::pending::Pending;
use super::pipeline::{self, Block};
use super::{ChunkStore, Chunking, Fingerprint, Record};
use crate::{Error, Index, Result};

/// How much a run, or one source, held, and how much of it was new.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The length of all chunks together.
    pub bytes: u64,
    /// The chunks, repeats included.
    pub chunks: u64,
    /// The chunks that went to the store.
    pub new_chunks: u64,
    /// Their length together.
    pub new_bytes: u64,
}

impl Totals {
    fn count(&mut self, length: u64, is_new: bool) {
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
}

/// Runs sources against an index. The [module's page](super) has an example.
pub struct Deduplicator<'a> {
    index: &'a Index,
    base: Option<&'a Index>,
    chunking: Chunking,
    index_time: Duration,
}

impl std::fmt::Debug for Deduplicator<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Deduplicator")
            .field("chunking", &self.chunking)
            .finish_non_exhaustive()
    }
}

impl<'a> Deduplicator<'a> {
    /// Records chunks in `index`, cut as [`Chunking::of`] that index says.
    pub fn new(index: &'a Index) -> Result<Self> {
        Ok(Self {
            index,
            base: None,
            chunking: Chunking::of(index)?,
            index_time: Duration::ZERO,
        })
    }

    /// Also counts the chunks in `base` as known, and only reads it. With a scratch index to
    /// record in, this makes a dry run. Both indexes must have the same chunking.
    pub fn with_base(mut self, base: &'a Index) -> Result<Self> {
        Chunking::of(base)?.require(self.chunking)?;
        self.base = Some(base);
        Ok(self)
    }

    /// How long the runs so far have spent in calls to the index. Reading and hashing go on meanwhile.
    pub fn index_time(&self) -> Duration {
        self.index_time
    }

    /// Cuts each source into chunks, gives the new ones to `store`, and records them.
    ///
    /// A source is a label of your choice and a reader, or the error from opening it. Other
    /// threads read and hash a few MiB ahead; `store` and `observe` run on the caller's thread.
    /// `observe` may end the run early, once the read in progress returns.
    ///
    /// When this returns `Ok`, every chunk that was reported is durably recorded. After an error
    /// some may not be, and will be new again. Runs that overlap on one index may each store the
    /// same chunk; the index keeps the location that was recorded first.
    pub fn run<L: Send, R: Read, S: ChunkStore>(
        &mut self,
        sources: impl IntoIterator<Item = (L, io::Result<R>), IntoIter: Send>,
        store: &mut S,
        observe: impl FnMut(Event<'_, L>) -> ControlFlow<()>,
    ) -> Result<Totals, S::Error> {
        let chunking = self.chunking;
        let mut run = Run {
            pending: Pending::new(self.index.value_size()),
            deduplicator: self,
            store,
            observe,
            totals: Totals::default(),
            source_totals: Totals::default(),
        };
        pipeline::run(chunking, sources.into_iter(), |block| run.consume(block))
            .map_err(|cause| Error::io("start a thread for", Path::new("dedup"), cause))??;
        run.record()?;
        let totals = run.totals;
        self.timed(self.index, Index::sync)?;
        Ok(totals)
    }

    fn timed<T>(&mut self, index: &Index, call: impl FnOnce(&Index) -> T) -> T {
        let start = Instant::now();
        let result = call(index);
        self.index_time += start.elapsed();
        result
    }
}

struct Run<'a, 'index, S, F> {
    deduplicator: &'a mut Deduplicator<'index>,
    store: &'a mut S,
    observe: F,
    pending: Pending,
    totals: Totals,
    source_totals: Totals,
}

impl<S: ChunkStore, F> Run<'_, '_, S, F> {
    /// Judges and reports the chunks of `block`, and returns whether to go on.
    fn consume<L>(&mut self, block: &mut Block<L>) -> Result<bool, S::Error>
    where
        F: FnMut(Event<'_, L>) -> ControlFlow<()>,
    {
        let (index, base) = (self.deduplicator.index, self.deduplicator.base);
        let mut look_up = |index| {
            self.deduplicator.timed(index, |index| {
                index.get_batch(block.fingerprints.as_flattened())
            })
        };
        let known = look_up(index)?;
        let known_in_base = base.map(look_up).transpose()?;
        for piece in block.pieces.drain(..) {
            for position in piece.chunks {
                let fingerprint = Fingerprint(block.fingerprints[position]);
                let data = &block.data[block.chunks[position].clone()];
                let (value, is_new) = match known
                    .get(position)
                    .or_else(|| known_in_base.as_ref()?.get(position))
                {
                    Some(value) => (value, false),
                    None => self.pending.add(fingerprint, data, self.store)?,
                };
                let record = Record {
                    length: data.len() as u64,
                    location: &value[LENGTH_SIZE..],
                };
                self.totals.count(record.length, is_new);
                self.source_totals.count(record.length, is_new);
                if (self.observe)(Event::Chunk {
                    fingerprint,
                    record,
                    is_new,
                })
                .is_break()
                {
                    return Ok(false);
                }
            }
            if let Some((label, outcome)) = piece.end {
                let totals = std::mem::take(&mut self.source_totals);
                if (self.observe)(Event::End {
                    label,
                    totals,
                    error: outcome.err(),
                })
                .is_break()
                {
                    return Ok(false);
                }
            }
        }
        if self.pending.is_due() {
            self.record()?;
        }
        Ok(true)
    }

    /// Tells the index of the pending chunks, after the store has made them durable.
    fn record(&mut self) -> Result<(), S::Error> {
        let Pending { keys, values, .. } = &self.pending;
        if !keys.is_empty() {
            self.store.sync()?;
            self.deduplicator.timed(self.deduplicator.index, |index| {
                index.get_or_insert_batch(keys, values)
            })?;
        }
        self.pending.clear();
        Ok(())
    }
}
