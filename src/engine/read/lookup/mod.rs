//! Looking many keys up at once.
//!
//! First all that RAM can answer, in groups whose cache misses overlap. Then rounds of page
//! reads, each sorted so that a page is read once for all the keys that need it. A batch of mostly
//! absent keys needs few pages, and has them read while it goes on.

mod reads;
mod resident;
mod sharing;
mod turns;

use reads::Waiting;
use sharing::Values;
use turns::{Turns, WINDOW_KEYS};

use std::iter::once;
use std::ops::Range;

use parking_lot::Mutex;

use super::{Keys, Reader};
use crate::Result;
use crate::engine::parallel::in_parallel;
use crate::engine::shared::Shared;
use crate::log::Sequence;
use crate::pager::Pin;
use crate::types::Answers;

/// Enough to overlap cache misses; few enough that writers never wait long for the locks.
const GROUP_KEYS: usize = 512;
/// If this many keys need no more than so many reads, the reads start at once: they would rarely
/// share a page, and take no longer than the rest of the work.
const SLICE_KEYS: usize = 2048;
const SPARSE_READS: usize = 64;
/// Handing reads to the device costs more than waiting for fewer than this at the end.
const MIN_STREAMED_READS: usize = 16;
/// The caller of a batch this small cares for its latency, not for throughput.
const FEW_KEYS: usize = 32;

pub struct Found {
    pub answers: Answers,
    /// Every record before this position was seen.
    pub seen_position: u64,
    /// The newest batch that an answer rests on, if it may not be durable.
    pub rests_on: Sequence,
}

/// One thread's part of a batch. Aligned, so that no two share a cache line.
#[repr(align(128))]
struct Lookup<'a> {
    reader: &'a Reader,
    shared: &'a Shared,
    keys: &'a Keys<'a>,
    turns: &'a Turns<'a>,
    /// The turns that this thread starts next; empty when the batch has no more.
    group: Range<usize>,
    values: Values<'a>,
    seen_position: u64,
    rests_on: Sequence,
    waiting: Vec<Waiting>,
    /// Keep the pages that are waited for from being reused.
    pins: Vec<Pin>,
}

impl Reader {
    pub fn look_up(&self, keys: &Keys<'_>) -> Result<Found> {
        let mut answers = Answers::absent(keys.len(), self.shared.store.format.value_size);
        let turns = Turns::new(&keys.hashes);
        let mut lookup = Lookup::new(self, keys, &turns, Values::in_place(&mut answers));
        let crew = self.crew(keys.len());
        match crew.as_ref().map_or(1, |crew| crew.threads) {
            1 => lookup.start_all()?,
            threads => lookup.start_all_on(threads)?,
        }
        // One thread keeps the device busy, and reads each page once for the whole batch.
        drop(crew);
        while !lookup.waiting.is_empty() {
            lookup.read_round()?;
        }
        Ok(Found {
            seen_position: lookup.seen_position,
            rests_on: lookup.rests_on,
            answers,
        })
    }
}

impl<'a> Lookup<'a> {
    fn new(
        reader: &'a Reader,
        keys: &'a Keys<'a>,
        turns: &'a Turns<'a>,
        values: Values<'a>,
    ) -> Self {
        Self {
            reader,
            shared: &reader.shared,
            keys,
            turns,
            group: 0..0,
            values,
            seen_position: u64::MAX,
            rests_on: Sequence::default(),
            waiting: Vec::new(),
            pins: Vec::new(),
        }
    }

    /// As [`Self::start_all`], with helpers. Takes over what they wait for.
    fn start_all_on(&mut self, threads: usize) -> Result<()> {
        let helper = |_| Self::new(self.reader, self.keys, self.turns, Values::default());
        let mut helpers: Vec<_> = (1..threads).map(helper).collect();
        let parts: Vec<_> = once(&mut *self)
            .chain(&mut helpers)
            .map(Mutex::new)
            .collect();
        in_parallel(threads, |number| parts[number].lock().start_all())?;

        for mut helper in helpers {
            self.values
                .absorb(helper.values, self.shared.store.format.value_size);
            self.seen_position = self.seen_position.min(helper.seen_position);
            self.rests_on = self.rests_on.max(helper.rests_on);
            self.waiting.append(&mut helper.waiting);
            self.pins.append(&mut helper.pins);
        }
        Ok(())
    }

    /// Starts keys until the batch has no more.
    fn start_all(&mut self) -> Result<()> {
        self.group = self.turns.take_group();
        while !self.group.is_empty() {
            if !self.try_slice()? {
                let rest = &self.turns.hashes[self.group.start..];
                self.reader.load_for(&rest[..rest.len().min(WINDOW_KEYS)])?;
            } else if !self.group.is_empty()
                && (MIN_STREAMED_READS..=SPARSE_READS).contains(&self.waiting.len())
            {
                self.stream()?;
            }
        }
        Ok(())
    }

    /// Starts the next keys. `false` if it came to one whose shard is not loaded.
    fn try_slice(&mut self) -> Result<bool> {
        for _ in 0..SLICE_KEYS / GROUP_KEYS {
            if self.group.is_empty() {
                break;
            }
            if !self.try_group()? {
                return Ok(false);
            }
            self.group = self.turns.take_group();
        }
        Ok(true)
    }
}
