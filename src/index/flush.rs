//! Emptying the frozen buffer into the shards, so that its log file can be reused.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::{Mutex, MutexGuard};

use super::background::in_parallel;
use super::buffer::{Buffer, Order};
use super::engine::{Engine, Frozen};
use crate::Result;
use crate::log::Generation;
use crate::pager::{Fit, PageWriter};
use crate::shard::{HashRange, Shard, Successors};

/// Fewer records than this are not worth a second thread.
const PARALLEL_RECORDS: usize = 1024;

/// Deals out the shards that have records in the frozen buffer, in hash order.
struct Cursor {
    next_prefix: u64,
    /// How many more may be changed.
    shards_left: usize,
}

/// Shards being rewritten, which are installed together once their pages are on the way to disk.
pub struct Rewrite<'a> {
    engine: &'a Engine,
    pub writer: PageWriter<'a>,
    pending: Vec<Successors>,
    /// How many replaced pages call for a commit.
    commit_pages: u64,
}

impl<'a> Rewrite<'a> {
    /// The caller holds `flusher`.
    pub fn new(engine: &'a Engine, fit: Fit, commit_pages: u64) -> Result<Self> {
        Ok(Self {
            engine,
            writer: engine.store.pager.writer(fit)?,
            pending: Vec::new(),
            commit_pages,
        })
    }

    pub fn add(&mut self, successors: Successors) -> Result<()> {
        self.pending.push(successors);
        if self.writer.has_gathered_enough() || self.engine.options.tuning.commit_pages.is_some() {
            self.finish()?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        self.writer.finish()?;
        self.engine.install(self.pending.drain(..));
        let is_due = self.engine.store.pager.space().retired_pages() >= self.commit_pages;
        if is_due {
            self.engine.commit(None)
        } else {
            Ok(())
        }
    }
}

impl Engine {
    /// Empties both buffers into the shards, and commits.
    pub fn flush(&self) -> Result<()> {
        self.freeze_all(&self.writer.lock())?;
        self.flush_frozen(usize::MAX)
    }

    /// As [`Self::flush`], and gives the log's space back too. Writers wait meanwhile.
    pub fn flush_and_clear_log(&self) -> Result<()> {
        let writer = self.writer.lock();
        self.freeze_all(&writer)?;
        self.flush_frozen(usize::MAX)?;
        self.log.clear()
    }

    /// Leaves the log's current generation empty.
    fn freeze_all(&self, _writer: &MutexGuard<'_, Buffer>) -> Result<()> {
        self.check_writable()?;
        // First, so that the sync's marker ends the old generation rather than starts the new one.
        self.sync()?;
        self.flush_frozen(usize::MAX)?;
        if self.log.generation_bytes() > 0 {
            self.freeze();
        }
        Ok(())
    }

    /// Flushes the frozen buffer, if there is one, into at most `max_shards` shards.
    ///
    /// Any thread may call this. After a failure the next call goes on where this one stopped.
    pub fn flush_frozen(&self, max_shards: usize) -> Result<()> {
        let _flusher = self.flusher.lock();
        let Some(frozen) = self.state.read().frozen.clone() else {
            return Ok(());
        };
        let attempt = || {
            let outcome = self.flush_shards(&frozen, max_shards);
            self.flush_failed.store(outcome.is_err(), Relaxed);
            outcome
        };
        let is_done = match attempt() {
            Err(fault)
                if fault.is_full_disk()
                    && self.halt.check().is_ok()
                    && self.store.pager.space().retired_pages() > 0 =>
            {
                attempt()
            }
            outcome => outcome,
        };
        if is_done? {
            // The spare is in place before a writer can see that it may freeze again.
            let mut spare = self.spare_buffer.lock();
            self.state.write().frozen = None;
            *spare = Arc::into_inner(frozen)
                .filter(|frozen| !frozen.is_replayed)
                .map(|frozen| frozen.buffer);
        }
        Ok(())
    }

    /// Whether the buffer is now wholly in the shards, and committed.
    fn flush_shards(&self, frozen: &Frozen, max_shards: usize) -> Result<bool> {
        self.check_writable()?;
        // On a full disk, the pages that the failed attempt replaced may be the room that is needed.
        if self.flush_failed.load(Relaxed) && self.store.pager.space().retired_pages() > 0 {
            self.commit(None)?;
        }
        let order = frozen.buffer.sorted();
        let cursor = Mutex::new(Cursor {
            next_prefix: 0,
            shards_left: max_shards,
        });
        let threads = if frozen.buffer.len() < PARALLEL_RECORDS {
            1
        } else if self.store.pager.courtesy.has_waiting_callers() {
            // They need a core the moment their page arrives.
            self.budget.threads.min(self.budget.cores - 1).max(1)
        } else {
            self.budget.threads
        };
        in_parallel(threads, |_| {
            let outcome = self.flush_some(frozen, &order, &cursor);
            if outcome.is_err() {
                cursor.lock().shards_left = 0;
            }
            outcome
        })?;
        if order.next_prefix(cursor.into_inner().next_prefix).is_some() {
            return Ok(false);
        }
        self.commit(Some(frozen))?;
        Ok(true)
    }

    fn flush_some(&self, frozen: &Frozen, order: &Order, cursor: &Mutex<Cursor>) -> Result<()> {
        let generation = frozen.checkpoint.generation;
        // After a failure the disk may be full, so replaced pages are given back early.
        let records = if self.flush_failed.load(Relaxed) {
            0
        } else {
            frozen.buffer.len()
        };
        let mut rewrite = Rewrite::new(self, Fit::Best, self.commit_pages(records))?;
        while let Some(shard) = self.next_shard(generation, order, cursor) {
            let changes = frozen.buffer.changes(order.within(shard.descriptor.range));
            if !changes.is_empty() {
                let successors =
                    self.store
                        .absorb(&shard, &changes, generation, &mut rewrite.writer)?;
                drop((shard, changes));
                rewrite.add(successors)?;
                let mut cursor = cursor.lock();
                cursor.shards_left = cursor.shards_left.saturating_sub(1);
            }
        }
        rewrite.finish()
    }

    fn next_shard(
        &self,
        generation: Generation,
        order: &Order,
        cursor: &Mutex<Cursor>,
    ) -> Option<Arc<Shard>> {
        let mut cursor = cursor.lock();
        while cursor.shards_left > 0 && cursor.next_prefix < HashRange::END {
            let prefix = order.next_prefix(cursor.next_prefix)?;
            let shard = Arc::clone(self.state.read().shards.find(prefix));
            cursor.next_prefix = shard.descriptor.range.end();
            self.flush_progress.store(prefix, Relaxed);
            if shard.descriptor.generation < generation {
                return Some(shard);
            }
        }
        None
    }
}
