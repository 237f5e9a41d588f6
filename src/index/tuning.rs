//! Knobs for tests and experiments.

use std::sync::Arc;

use crate::io::{Disk, SystemDisk};

/// Makes rare paths common, and runs repeatable.
#[derive(Clone, Debug)]
pub struct Tuning {
    /// Carries all I/O.
    pub disk: Arc<dyn Disk>,
    /// For a new index. Pages smaller than the disk's sectors are not crash-safe.
    pub page_bytes: usize,
    /// For a new index: the most bucket pages in a shard.
    pub shard_pages: u32,
    /// Overrides the budget's share for each buffer.
    pub buffer_entries: Option<usize>,
    /// Overrides the budget's share for the cache.
    pub cache_pages: Option<usize>,
    /// How many replaced pages call for a commit in the middle of a flush.
    pub commit_pages: Option<u64>,
    /// Without it no thread is started: a full buffer waits for the next writer that needs room.
    pub background: bool,
    /// Whether saved RAM state may stand in for a scan.
    pub use_summaries: bool,
    /// Whether the budget has a share for tag extensions.
    pub use_extensions: bool,
    /// Replaces the system's randomness. Each opening needs its own.
    pub seed: Option<u64>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            disk: Arc::new(SystemDisk),
            page_bytes: 4096,
            shard_pages: 1024,
            buffer_entries: None,
            cache_pages: None,
            commit_pages: None,
            background: true,
            use_summaries: true,
            use_extensions: true,
            seed: None,
        }
    }
}

impl Tuning {
    pub(super) fn random<const N: usize>(&self, purpose: u64) -> std::io::Result<[u8; N]> {
        let mut bytes = [0; N];
        match self.seed {
            Some(seed) => fastrand::Rng::with_seed(seed ^ purpose.rotate_right(8)).fill(&mut bytes),
            None => getrandom::fill(&mut bytes)
                .map_err(|cause| std::io::Error::other(cause.to_string()))?,
        }
        Ok(bytes)
    }
}

/// Does one shard's part of the pending background work. Returns whether any is left.
#[cfg(feature = "unstable")]
pub fn step(index: &super::Index) -> crate::Result<bool> {
    index.engine.flush_frozen(1)?;
    Ok(index.engine.state.read().frozen.is_some())
}
