//! Closing an index.

use super::engine::Engine;
use crate::Result;
use crate::pager::Fit;

/// Closing packs the file if more than one page in this many is free.
const PACK_AT_CLOSE_DIVISOR: u64 = 32;
const MIN_PACK_PAGES: u64 = 32;

impl Engine {
    /// Leaves the files so that the next opening has nothing to replay or scan. No other thread
    /// uses the engine any more.
    pub fn close(&self) -> Result<()> {
        if !self.writable {
            return Ok(());
        }
        // First, so that whatever fails later, nothing is lost.
        self.sync()?;
        self.flush_and_clear_log()?;
        self.rewrite_all(
            Fit::Best,
            |_| {},
            |shard, writer| self.store.summarize(shard, writer),
        )?;

        let mut space = self.store.pager.space();
        let (free_pages, file_pages) = (space.free_pages(), space.end().0);
        drop(space);
        // The holes that commits leave are soon filled; larger ones are left for `compact`.
        let buffer_records = self.state.read().active_limit;
        let usual_pages = self.commit_pages(buffer_records);
        let is_worthwhile = free_pages > (file_pages / PACK_AT_CLOSE_DIVISOR).max(MIN_PACK_PAGES);
        if self.committed.lock().count > 0 && is_worthwhile && free_pages <= 4 * usual_pages {
            match self.pack(|_| {}) {
                // Damage is for the lookups that need the page to report; everything is committed.
                Err(fault) if fault.is_unreadable() => {}
                outcome => return outcome,
            }
        }
        self.store.pager.trim()
    }
}
