//! Deduplication of files and streams: content-defined chunks, their fingerprints, and an index
//! that says which are new.
//!
//! A [`Deduplicator`] cuts each source into chunks, hands the new ones to your [`ChunkStore`], and
//! records each under its [`Fingerprint`]. The entry's value is the chunk's length (8 bytes,
//! little-endian), then the location that the store gave it; [`Record`] reads one.
//!
//! ```
//! use std::ops::ControlFlow;
//! use cuckoo_index::dedup::{Chunking, Deduplicator, NoStore};
//!
//! # fn main() -> cuckoo_index::Result<()> {
//! # let folder = tempfile::tempdir().unwrap();
//! let index = Chunking::default().options(0).open_or_create(folder.path().join("chunks"))?;
//! let sources = [("first", Ok(&b"same bytes"[..])), ("second", Ok(&b"same bytes"[..]))];
//!
//! let totals = Deduplicator::new(&index)?.run(sources, &mut NoStore, |_| ControlFlow::Continue(()))?;
//! assert_eq!((totals.chunks, totals.new_chunks), (2, 1));
//! # index.close()
//! # }
//! ```

mod chunk;
mod chunking;
mod deduplicator;
mod event;
mod pending;
mod pipeline;
mod run;
mod sparse;
mod store;

pub use chunk::{Fingerprint, Record};
pub use chunking::Chunking;
pub use deduplicator::Deduplicator;
pub use event::{Event, Totals};
pub use sparse::{Span, SparseRead};
pub use store::{ChunkStore, NoStore};
