//! The one write path: look the keys up, decide, log, then show the result to readers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::batch::check_size;
use super::buffer::{Buffer, LOOKAHEAD};
use super::engine::{Engine, Frozen};
use super::keys::Keys;
use super::lookup::Found;
use super::{Answers, Durability};
use crate::log::{Batch, MAX_BATCH_RECORDS, MAX_METADATA_BYTES, Sequence};
use crate::platform::memory::Span;
use crate::record::Kind;
use crate::{Error, Result};

/// While a flush runs, the next buffer may be this much further along than the flush.
const PACING_LEAD: f64 = 0.5;
const PACING_PAUSE: Duration = Duration::from_micros(500);
/// A batch that a few more system calls do not slow.
const LARGE_BATCH_RECORDS: usize = 1024;

/// What to do with a key, given its current value.
pub enum Decision<V> {
    Keep,
    Put(V),
    Remove,
}

impl Engine {
    /// Calls `decide` once for each key, in order, and applies all decisions as one batch.
    pub fn write<V: AsRef<[u8]>>(
        &self,
        keys: &[u8],
        metadata: Option<&[u8]>,
        decide: impl FnMut(usize, Option<&[u8]>) -> Decision<V>,
    ) -> Result<Answers> {
        self.check_writable()?;
        check_limits(keys.len() / self.store.format.key_size, metadata)?;
        let keys = Keys::new(&self.store.layout, keys);
        self.keep_pace();
        // The page reads happen outside the lock, so that writers overlap them.
        let found = self.look_up(&keys)?;

        let mut staged = self.writer.lock();
        let Found {
            mut answers,
            mut rests_on,
            ..
        } = self.catch_up(&keys, found)?;
        let entries = self.stage(&keys, &mut answers, &mut staged, decide)?;
        if !staged.is_empty() || metadata.is_some() {
            self.make_room(staged.len())?;
            rests_on = self.log.append(Batch {
                records: staged.records(),
                metadata,
                entries,
            })?;
            self.publish(&staged, metadata, entries, rests_on);
        }
        drop(staged);
        self.await_durable(rests_on)?;
        Ok(answers)
    }

    /// Corrects answers for what other writers have done since the lookup.
    fn catch_up(&self, keys: &Keys<'_>, mut found: Found) -> Result<Found> {
        let state = self.state.read();
        if found.seen_position < state.active_start {
            drop(state);
            return self.look_up(keys);
        }
        if found.seen_position < state.next_position() {
            for position in 0..keys.len() {
                let (hash, key) = keys.get(position);
                if let Some(&ahead) = keys.hashes.get(position + LOOKAHEAD) {
                    state.active.prefetch(ahead);
                }
                if let Some((record, value)) = state.active.find(hash, key) {
                    found.answers.set(position, value);
                    found.rests_on = found
                        .rests_on
                        .max(state.batch_of(state.active_start + record as u64));
                }
            }
        }
        Ok(found)
    }

    /// Fills `staged` with the records that the decisions call for. Gives the entry count after them.
    fn stage<V: AsRef<[u8]>>(
        &self,
        keys: &Keys<'_>,
        answers: &mut Answers,
        staged: &mut Buffer,
        mut decide: impl FnMut(usize, Option<&[u8]>) -> Decision<V>,
    ) -> Result<u64> {
        let mut entries = self.state.read().totals.entries;
        staged.reset(keys.len());
        for position in 0..keys.len() {
            let (hash, key) = keys.get(position);
            if let Some(&ahead) = keys.hashes.get(position + LOOKAHEAD) {
                staged.prefetch(ahead);
            }
            if let Some((_, value)) = staged.find(hash, key) {
                answers.set(position, value);
            }
            let current = answers.get(position);
            match decide(position, current) {
                Decision::Put(value) => {
                    let value = value.as_ref();
                    check_size("value", value.len(), self.store.format.value_size)?;
                    // Comparing two empty slices is slow in some C libraries.
                    if current.is_some_and(|current| value.is_empty() || current == value) {
                        continue;
                    }
                    let kind = if current.is_some() {
                        Kind::Update
                    } else {
                        Kind::Insert
                    };
                    staged.push(hash, kind, key, value);
                    entries = entries.saturating_add(u64::from(current.is_none()));
                }
                Decision::Remove if current.is_some() => {
                    staged.push(hash, Kind::Remove, key, &[]);
                    entries = entries.saturating_sub(1);
                }
                _ => {}
            }
        }
        Ok(entries)
    }

    fn publish(&self, staged: &Buffer, metadata: Option<&[u8]>, entries: u64, batch: Sequence) {
        if staged.len() >= LARGE_BATCH_RECORDS {
            // Lookups would wait for any page fault under the lock.
            let fresh = self.state.read().active.fresh_memory(staged.len());
            fresh.into_iter().for_each(Span::fault_in);
        }
        let mut state = self.state.write();
        if self.options.durability == Durability::Immediate {
            let (synced, first) = (self.log.synced(), state.next_position());
            state.unsynced.retain(|(_, batch)| *batch > synced);
            state.unsynced.push_back((first, batch));
        }
        state.active.extend(staged.hashes(), staged.records());
        state.totals.entries = entries;
        state.last_batch = batch;
        if let Some(metadata) = metadata {
            state.totals.metadata = metadata.into();
            state.metadata_batch = batch;
        }
    }

    /// Makes sure that `records` more fit the buffer and the log. The caller holds `writer`.
    fn make_room(&self, records: usize) -> Result<()> {
        let state = self.state.read();
        let is_full = (!state.active.is_empty()
            && state.active.len() + records > state.active_limit)
            || self.log.generation_bytes() > self.budget.log_bytes(state.active_limit);
        let is_blocked = state
            .frozen
            .as_ref()
            .is_some_and(|frozen| frozen.is_replayed);
        drop(state);
        // This waits for a flush that is running, and repeats one that failed, so that its error
        // reaches a caller.
        if is_full || is_blocked || self.flush_failed.load(Relaxed) {
            self.flush_frozen(usize::MAX)?;
        }
        if is_full {
            self.freeze();
            self.signal.request_flush();
        }
        Ok(())
    }

    /// Starts a new buffer and log generation. The caller holds `writer`, and nothing is frozen.
    pub fn freeze(&self) {
        let state = self.state.read();
        let limit = self
            .budget
            .buffer_records(state.totals.entries, state.shards.shards().len());
        drop(state);
        let mut next = self
            .spare_buffer
            .lock()
            .take()
            .unwrap_or_else(|| Buffer::new(self.store.format));
        next.reset(limit);

        let checkpoint = self.log.rotate();
        self.flush_progress.store(0, Relaxed);
        let mut state = self.state.write();
        state.active_start = state.next_position();
        state.active_limit = limit;
        let buffer = std::mem::replace(&mut state.active, next);
        state.frozen = Some(Arc::new(Frozen {
            buffer,
            checkpoint,
            last_batch: state.last_batch,
            totals: state.totals.clone(),
            is_replayed: false,
        }));
    }

    /// Slows a writer that outruns the flush, in many short pauses rather than one long one.
    fn keep_pace(&self) {
        while self.flusher.is_locked() {
            let state = self.state.read();
            let filled = state.active.len() as f64 / state.active_limit as f64;
            let flushed = f64::from(self.flush_progress.load(Relaxed)) / f64::from(u32::MAX);
            if state.frozen.is_none() || filled.min(1.0) <= PACING_LEAD + flushed {
                return;
            }
            drop(state);
            std::thread::sleep(PACING_PAUSE);
        }
    }
}

fn check_limits(keys: usize, metadata: Option<&[u8]>) -> Result<()> {
    if keys > MAX_BATCH_RECORDS {
        return Err(Error::InvalidInput(format!(
            "a write batch has {keys} keys; the most is {MAX_BATCH_RECORDS}"
        )));
    }
    match metadata.map(<[u8]>::len) {
        Some(bytes) if bytes > MAX_METADATA_BYTES => Err(Error::InvalidInput(format!(
            "the metadata has {bytes} bytes; the most is {MAX_METADATA_BYTES}"
        ))),
        _ => Ok(()),
    }
}
