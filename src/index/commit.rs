//! Making the present shards the ones that the next opening finds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::engine::{Engine, Frozen};
use super::settings::Settings;
use crate::log::{Checkpoint, Sequence};
use crate::pager::Roots;
use crate::shard::{Directory, Mirror};
use crate::{Result, codec};

/// Replaced pages are reused only after a commit, so these bound the file's spare space: a sixth
/// of a small file, then a fixed amount, then a hundredth.
const MIN_COMMIT_PAGES: u64 = 256;
const USUAL_COMMIT_PAGES: u64 = 8192;
/// A flush may also replace this many times its own records, which is about the most that its
/// folds do. One that needs no commit before its last also needs no sync of the log.
const FLUSH_FACTOR: usize = 6;

/// The content of the root.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Root {
    pub settings: Settings,
    /// Every batch before it is in the shards; replay starts here.
    pub checkpoint: Checkpoint,
    /// A replay that ends before this batch has lost something.
    pub synced: Sequence,
    /// At the checkpoint.
    pub entries: u64,
    pub directory: Mirror,
}

/// The last commit.
pub struct Committed {
    pub number: u64,
    pub root: Root,
    pub directory: Directory,
    /// At the root's checkpoint.
    pub metadata: Arc<[u8]>,
    /// Commits since opening.
    pub count: u64,
}

impl Engine {
    /// How many replaced pages call for a commit, in work that brings `records` into the shards.
    pub fn commit_pages(&self, records: usize) -> u64 {
        let pager = &self.store.pager;
        let file_pages = pager.space().end().0;
        let flush_pages = records * self.store.format.record_bytes() / pager.page_bytes();
        let usual = (file_pages / 6)
            .clamp(MIN_COMMIT_PAGES, USUAL_COMMIT_PAGES)
            .max(file_pages / 100)
            .max((FLUSH_FACTOR * flush_pages) as u64);
        self.options.tuning.commit_pages.unwrap_or(usual)
    }

    /// Commits the shards as they are; with `flushed`, also that this buffer's log is done with.
    /// The caller holds `flusher`.
    pub fn commit(&self, flushed: Option<&Frozen>) -> Result<()> {
        let mut committed = self.committed.lock();
        self.halt.check()?;
        // Some shards may have the frozen buffer's records; after a crash the log must supply the rest.
        let half_flushed = self
            .state
            .read()
            .frozen
            .as_ref()
            .map(|frozen| frozen.last_batch);
        let synced = half_flushed
            .filter(|_| flushed.is_none())
            .unwrap_or_default();
        self.log.sync(synced)?;
        let pager = &self.store.pager;
        // Taken before the shards are listed, so that none of those listed owns these pages.
        let mut retired = pager.space().take_retired();
        let descriptors: Vec<_> = self
            .state
            .read()
            .shards
            .shards()
            .iter()
            .map(|shard| shard.descriptor.clone())
            .collect();
        let (checkpoint, entries, metadata) = match flushed {
            Some(Frozen {
                checkpoint, totals, ..
            }) => (*checkpoint, totals.entries, &totals.metadata),
            None => (
                committed.root.checkpoint,
                committed.root.entries,
                &committed.metadata,
            ),
        };
        let metadata = Arc::clone(metadata);
        let (directory, unused) =
            match committed
                .directory
                .successor(&self.store, &descriptors, &metadata)
            {
                Ok(written) => written,
                Err(error) => {
                    pager.space().retire(retired);
                    return Err(error);
                }
            };

        let number = committed.number.saturating_add(1);
        let root = Root {
            settings: self.settings.clone(),
            checkpoint,
            synced: synced.max(checkpoint.sequence),
            entries,
            directory: directory.top().clone(),
        };
        let write_root =
            |()| Roots::write(pager.file(), pager.path(), number, &codec::encode(&root));
        self.halt.on_error(pager.sync().and_then(write_root))?;

        retired.extend(unused);
        pager.space().free_after_readers(retired);
        *committed = Committed {
            number,
            root,
            directory,
            metadata,
            count: committed.count + 1,
        };
        Ok(())
    }
}
