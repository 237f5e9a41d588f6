//! Checking a whole index.

use std::sync::Arc;

use crate::engine::Engine;
use crate::engine::read::Snapshot;
use crate::pager::{Roots, Source};
use crate::shard::{Mirror, Shard};
use crate::types::{Task, VerifyReport};
use crate::{Error, Result};

pub fn verify(engine: &Engine) -> Result<VerifyReport> {
    let shared = &*engine.shared;
    let mut faults = Vec::new();
    let mut pages = verify_commit(engine, &mut faults)?;
    let snapshot = Snapshot::take(shared)?;
    let (mut entries, mut is_whole) = (0, true);
    for (done, (descriptor, live)) in (1..).zip(&snapshot.shards) {
        let shard = live
            .upgrade()
            .unwrap_or_else(|| Arc::new(Shard::new(Arc::clone(descriptor), None)));
        let counted = shared
            .store
            .verify(&shard, &snapshot.changes(descriptor), &mut faults)?;
        entries += counted.unwrap_or(0);
        is_whole &= counted.is_some();
        pages += descriptor.runs().map(|run| run.pages).sum::<u64>();
        shared.report(Task::Verify, done, snapshot.shards.len() as u64);
    }
    if is_whole && entries != snapshot.totals.entries {
        let reason = format!(
            "the index holds {entries} entries, but counts {}",
            snapshot.totals.entries
        );
        faults.push(shared.store.pager.damaged(None, reason));
    }
    Ok(VerifyReport {
        faults: faults
            .into_iter()
            .map(Error::into_damage)
            .collect::<Result<_>>()?,
        entries,
        pages,
    })
}

/// Checks the roots, both copies of the directory, and the log. Gives the pages checked.
fn verify_commit(engine: &Engine, faults: &mut Vec<Error>) -> Result<u64> {
    let shared = &*engine.shared;
    // With no commit, no generation of the log ends its life while it is being read.
    let committed = engine.committer.last();
    let pager = &shared.store.pager;
    match Roots::read(pager.file(), pager.path(), true) {
        Ok(Some(roots)) => faults.extend(roots.fault),
        Ok(None) => faults.push(Roots::both_unreadable(pager.path())),
        Err(fault) => faults.push(fault),
    }
    let mut pages = 2;
    for copy in committed.directory.mirrors().flat_map(Mirror::copies) {
        faults.extend(
            pager
                .read_all(copy.locations(), Source::Disk)?
                .faults
                .drain(..)
                .map(|(_, fault)| fault),
        );
        pages += u64::from(copy.page_count());
    }
    faults.extend(shared.log.verify(committed.root.checkpoint));
    Ok(pages)
}
