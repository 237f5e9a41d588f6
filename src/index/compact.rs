//! Rewriting every shard, to give space back.

use std::sync::Arc;

use super::Task;
use super::engine::Engine;
use super::flush::Rewrite;
use crate::Result;
use crate::pager::{Fit, PageNumber, PageWriter};
use crate::shard::{HashRange, Shard, Successors};

/// How much of the hash space is rewritten between chances for a flush to get in.
const TURN_SHARDS: usize = 16;

impl Engine {
    pub fn compact(&self) -> Result<()> {
        self.flush_and_clear_log()?;
        // Progress is counted in hash prefixes, over both passes.
        let report = |done| {
            self.options
                .reporter
                .report(Task::Compact, done, 2 * HashRange::END)
        };
        self.rewrite_all(Fit::Lowest, report, |shard, writer| {
            self.store.tighten(shard, writer)
        })?;
        self.pack(|done| report(HashRange::END + done))
    }

    /// Moves the pages at the end of the file into its holes, and cuts it.
    pub fn pack(&self, report: impl Fn(u64)) -> Result<()> {
        let mut space = self.store.pager.space();
        let limit = PageNumber(space.end().0 - space.free_pages());
        drop(space);
        self.rewrite_all(Fit::Lowest, report, |shard, writer| {
            self.store.relocate(shard, limit, writer)
        })?;
        // The directory goes last, into the room that the last commit has freed.
        let _flusher = self.flusher.lock();
        self.committed.lock().directory.mark_all_changed();
        self.commit(None)?;
        self.store.pager.trim()
    }

    /// Offers every shard to `change`, and commits if any took the offer.
    pub fn rewrite_all(
        &self,
        fit: Fit,
        report: impl Fn(u64),
        change: impl Fn(&Shard, &mut PageWriter<'_>) -> Result<Option<Successors>>,
    ) -> Result<()> {
        let (mut prefix, mut changed) = (0, false);
        while prefix < HashRange::END {
            let flusher = self.flusher.lock();
            self.check_writable()?;
            let mut rewrite = Rewrite::new(self, fit, self.commit_pages(0))?;
            for _ in 0..TURN_SHARDS {
                let Ok(first) = u32::try_from(prefix) else {
                    break;
                };
                let shard = Arc::clone(self.state.read().shards.find(first));
                prefix = shard.descriptor.range.end();
                if let Some(successors) = change(&shard, &mut rewrite.writer)? {
                    rewrite.add(successors)?;
                    changed = true;
                }
            }
            rewrite.finish()?;
            if changed && prefix == HashRange::END {
                self.commit(None)?;
            }
            parking_lot::MutexGuard::unlock_fair(flusher);
            report(prefix);
        }
        Ok(())
    }
}
