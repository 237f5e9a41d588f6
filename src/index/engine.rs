//! The state that an index's callers and background threads share.
//!
//! Locks are taken in this order: `writer`, `flusher`, `committed`, `overtaking`, `state`, then the
//! pager's and the log's own.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard};

use super::background::Signal;
use super::budget::Budget;
use super::buffer::Buffer;
use super::commit::Committed;
use super::settings::Settings;
use super::{Durability, Options};
use crate::halt::Halt;
use crate::log::{Checkpoint, Log, Sequence};
use crate::shard::{ShardMap, Store, Successors};
use crate::table::KeyHash;
use crate::{Error, Result};

pub struct Engine {
    pub folder: PathBuf,
    pub options: Options,
    pub settings: Settings,
    pub budget: Budget,
    pub writable: bool,
    pub store: Store,
    pub log: Log,
    pub halt: Arc<Halt>,
    /// Held from a write's last look at its keys until it is visible. Holds the records being staged.
    pub writer: Mutex<Buffer>,
    /// Held by whoever replaces shards.
    pub flusher: Mutex<()>,
    /// The last flushed buffer, for reuse.
    pub spare_buffer: Mutex<Option<Buffer>>,
    pub committed: Mutex<Committed>,
    pub state: RwLock<State>,
    /// Held by the reader that goes ahead of waiting writers.
    pub overtaking: Mutex<()>,
    pub signal: Signal,
    /// The hash prefix that the running flush has reached.
    pub flush_progress: AtomicU32,
    pub flush_failed: AtomicBool,
    /// How many threads are working on large batches of lookups.
    pub lookup_threads: AtomicUsize,
    pub lookup_page_reads: AtomicU64,
}

/// Where the entries are. A lookup tries `active`, `frozen` and `shards`, in that order.
pub struct State {
    pub active: Buffer,
    /// How many records `active` takes before it is frozen.
    pub active_limit: usize,
    /// How many records all earlier buffers have held; with it, a position names one record for good.
    pub active_start: u64,
    pub frozen: Option<Arc<Frozen>>,
    pub shards: ShardMap,
    pub totals: Totals,
    pub last_batch: Sequence,
    pub metadata_batch: Sequence,
    /// The batches that may not be durable yet, each with the position of its first record.
    /// Kept only where answers must wait for that.
    pub unsynced: VecDeque<(u64, Sequence)>,
}

/// What an index has beside its entries.
#[derive(Clone, Default)]
pub struct Totals {
    pub entries: u64,
    pub metadata: Arc<[u8]>,
}

/// A full buffer on its way into the shards.
pub struct Frozen {
    pub buffer: Buffer,
    /// Where the log goes on after it.
    pub checkpoint: Checkpoint,
    /// Its last batch; only sync markers follow.
    pub last_batch: Sequence,
    pub totals: Totals,
    /// A replayed buffer may occupy both log files, so nothing can be logged until it is flushed.
    pub is_replayed: bool,
}

impl State {
    /// The position that the next record will get.
    pub fn next_position(&self) -> u64 {
        self.active_start + self.active.len() as u64
    }

    pub fn has_buffered(&self) -> bool {
        !self.active.is_empty() || self.frozen.is_some()
    }

    #[inline]
    pub fn prefetch_buffered(&self, hash: KeyHash) {
        self.active.prefetch(hash);
        if let Some(frozen) = &self.frozen {
            frozen.buffer.prefetch(hash);
        }
    }

    /// The value that the key's newest buffered record leaves, and the batch that it rests on.
    #[inline(always)]
    pub fn find_buffered(&self, hash: KeyHash, key: &[u8]) -> Option<(Sequence, Option<&[u8]>)> {
        if let Some((record, value)) = self.active.find(hash, key) {
            return Some((self.batch_of(self.active_start + record as u64), value));
        }
        let frozen = &self.frozen.as_ref()?.buffer;
        let (record, value) = frozen.find(hash, key)?;
        let position = self.active_start - (frozen.len() - record) as u64;
        Some((self.batch_of(position), value))
    }

    /// The batch that must be durable before the record at `position` is relied on.
    pub fn batch_of(&self, position: u64) -> Sequence {
        let later = self
            .unsynced
            .partition_point(|(first, _)| *first <= position);
        later
            .checked_sub(1)
            .map_or(Sequence::default(), |own| self.unsynced[own].1)
    }
}

impl Engine {
    /// As `state.read()`, for a caller that waits on a few keys. It may join the present readers
    /// although a writer is waiting for them. One thread at a time does, so writers never starve.
    pub fn state_for_few_keys(&self) -> (Option<MutexGuard<'_, ()>>, RwLockReadGuard<'_, State>) {
        if let Some(state) = self.state.try_read() {
            return (None, state);
        }
        match self.overtaking.try_lock() {
            Some(turn) => (Some(turn), self.state.read_recursive()),
            None => (None, self.state.read()),
        }
    }

    pub fn check_writable(&self) -> Result<()> {
        if !self.writable {
            return Err(Error::ReadOnly);
        }
        self.halt.check()
    }

    /// Where answers must be durable, waits until `batch` is.
    pub fn await_durable(&self, batch: Sequence) -> Result<()> {
        match self.options.durability {
            Durability::Immediate => self.log.sync(batch),
            Durability::Deferred => Ok(()),
        }
    }

    pub fn sync(&self) -> Result<()> {
        let last_batch = self.state.read().last_batch;
        self.log.sync(last_batch)
    }

    /// Shows readers shards whose pages have been written. The caller holds `flusher`.
    pub fn install(&self, successors: impl IntoIterator<Item = Successors>) {
        for Successors { shards, retired } in successors {
            let replaced = self.state.write().shards.replace(shards);
            // Only now: a commit must not free pages of a shard that it still records.
            self.store.pager.space().retire(retired);
            drop(replaced);
        }
    }
}
