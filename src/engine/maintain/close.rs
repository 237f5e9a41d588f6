//! Closing an index.

use super::compact::{pack, rewrite_all};
use crate::Result;
use crate::engine::Engine;
use crate::pager::Fit;
use crate::shard::Store;

/// Closing packs the file if more than one page in this many is free.
const PACK_AT_CLOSE_DIVISOR: u64 = 32;
const MIN_PACK_PAGES: u64 = 32;

/// Leaves the files so that the next opening has nothing to replay or scan. No other thread
/// uses the engine any more.
pub fn close(engine: &Engine) -> Result<()> {
    let shared = &*engine.shared;
    if !shared.writable {
        return Ok(());
    }
    // First, so that whatever fails later, nothing is lost.
    shared.sync()?;
    engine.writer.flush_and_clear_log()?;
    rewrite_all(engine, Fit::Best, |_| {}, Store::summarize)?;

    let mut space = shared.store.pager.space();
    let (free_pages, file_pages) = (space.free_pages(), space.end().0);
    drop(space);
    // The holes that commits leave are soon filled; larger ones are left for `compact`.
    let buffer_records = shared.state.read().active_limit;
    let usual_pages = engine.committer.commit_pages(buffer_records);
    let is_worthwhile = free_pages > (file_pages / PACK_AT_CLOSE_DIVISOR).max(MIN_PACK_PAGES);
    if engine.committer.last().count > 0 && is_worthwhile && free_pages <= 4 * usual_pages {
        match pack(engine, |_| {}) {
            // Damage is for the lookups that need the page to report; everything is committed.
            Err(fault) if fault.is_unreadable() => {}
            outcome => return outcome,
        }
    }
    shared.store.pager.trim()
}
