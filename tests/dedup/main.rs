//! The `dedup` module, and the example that builds on it.

mod fixed_blocks;
mod frozen_boundaries;
mod holes;
mod other_indexes;
mod read_errors;
mod slow_sources;
mod store_comes_first;
mod totals;

use std::io::Read;
use std::ops::ControlFlow;

use cuckoo_index::Index;
use cuckoo_index::dedup::{Chunking, Deduplicator, Event, Fingerprint, NoStore, Totals};
use tempfile::TempDir;

/// The same bytes for a seed in every release of every dependency.
fn noise(seed: u8, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new()
        .update(&[seed])
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

fn new_index(chunking: Chunking, location_size: usize) -> (Index, TempDir) {
    let folder = TempDir::new().unwrap();
    (
        chunking
            .options(location_size)
            .create(folder.path().join("index"))
            .unwrap(),
        folder,
    )
}

/// The totals of one source, and the fingerprint and length of each of its chunks.
fn run_one(index: &Index, source: impl Read + Send) -> (Totals, Vec<(Fingerprint, u64)>) {
    let mut chunks = Vec::new();
    let observe = |event: Event<'_, ()>| {
        if let Event::Chunk {
            fingerprint,
            record,
            ..
        } = event
        {
            chunks.push((fingerprint, record.length));
        }
        ControlFlow::Continue(())
    };
    let totals = Deduplicator::new(index)
        .unwrap()
        .run([((), Ok(source))], &mut NoStore, observe)
        .unwrap();
    (totals, chunks)
}
