//! Rewriting every shard, to give space back.

use std::sync::Arc;

use crate::Result;
use crate::engine::Engine;
use crate::engine::flush::Rewrite;
use crate::pager::{Fit, PageNumber, PageWriter};
use crate::shard::{HashRange, Shard, Store, Successors};
use crate::types::Task;

/// How much of the hash space is rewritten between chances for a flush to get in.
const TURN_SHARDS: usize = 16;

pub fn compact(engine: &Engine) -> Result<()> {
    let shared = &*engine.shared;
    engine.writer.flush_and_clear_log()?;
    // Progress is counted in hash prefixes, over both passes.
    let report = |done| shared.report(Task::Compact, done, 2 * HashRange::END);
    rewrite_all(engine, Fit::Lowest, report, Store::tighten)?;
    pack(engine, |done| report(HashRange::END + done))
}

/// Moves the pages at the end of the file into its holes, and cuts it.
pub(super) fn pack(engine: &Engine, report: impl Fn(u64)) -> Result<()> {
    let shared = &*engine.shared;
    let mut space = shared.store.pager.space();
    let limit = PageNumber(space.end().0 - space.free_pages());
    drop(space);
    rewrite_all(engine, Fit::Lowest, report, |store, shard, writer| {
        store.relocate(shard, limit, writer)
    })?;
    // The directory goes last, into the room that the last commit has freed.
    let permit = engine.committer.permit();
    permit.move_directory()?;
    shared.store.pager.trim()
}

/// Offers every shard to `change`, and commits if any took the offer.
pub(super) fn rewrite_all(
    engine: &Engine,
    fit: Fit,
    report: impl Fn(u64),
    change: impl Fn(&Store, &Shard, &mut PageWriter<'_>) -> Result<Option<Successors>>,
) -> Result<()> {
    let shared = &*engine.shared;
    let (mut prefix, mut changed) = (0, false);
    while prefix < HashRange::END {
        let permit = engine.committer.permit();
        shared.check_writable()?;
        let mut rewrite = Rewrite::new(&permit, fit, engine.committer.commit_pages(0))?;
        for _ in 0..TURN_SHARDS {
            let Ok(first) = u32::try_from(prefix) else {
                break;
            };
            let shard = Arc::clone(shared.state.read().shards.find(first));
            prefix = shard.descriptor.range.end();
            if let Some(successors) = change(&shared.store, &shard, &mut rewrite.writer)? {
                rewrite.add(successors)?;
                changed = true;
            }
        }
        rewrite.finish()?;
        drop(rewrite);
        if changed && prefix == HashRange::END {
            permit.commit(None)?;
        }
        permit.hand_over();
        report(prefix);
    }
    Ok(())
}
