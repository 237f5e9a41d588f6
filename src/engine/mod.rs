//! The engine, which ties log, buffers and shards together.
//!
//! Each module uses only those before it: `parallel`, `buffer`, `setup`, `state`, `shared`, `flush`,
//! `read`, `write`; then, over a whole [`Engine`], `background`, `recover` and `maintain`.
//!
//! Locks are taken in this order: the writer's `staged`; the committer's `permit`; its `last`, or
//! the flusher's `spare`; `overtaking`; `state`; then the pager's and the log's own. Nothing is taken
//! under the flusher's `request`.

pub mod background;
mod buffer;
pub mod flush;
pub mod maintain;
mod parallel;
pub mod read;
pub mod recover;
pub mod setup;
mod shared;
mod state;
pub mod write;

use std::sync::Arc;

use self::flush::{Committed, Committer, Flusher};
use self::read::Reader;
use self::shared::Shared;
use self::write::Writer;

/// The parts of an open index. Each owns its state and its lock.
pub struct Engine {
    pub shared: Arc<Shared>,
    pub committer: Arc<Committer>,
    pub flusher: Arc<Flusher>,
    pub reader: Arc<Reader>,
    pub writer: Writer,
}

impl Engine {
    fn new(shared: Shared, committed: Committed) -> Self {
        let shared = Arc::new(shared);
        let committer = Arc::new(Committer::new(&shared, committed));
        let flusher = Arc::new(Flusher::new(&shared, &committer));
        let reader = Arc::new(Reader::new(&shared, &committer));
        Self {
            writer: Writer::new(&shared, &reader, &flusher),
            shared,
            committer,
            flusher,
            reader,
        }
    }
}
