//! Bringing back what the log holds and the shards lack.

use crate::Result;
use crate::engine::buffer::{self, Buffer};
use crate::engine::flush::Committed;
use crate::engine::setup::Config;
use crate::engine::state::Frozen;
use crate::log::LogFiles;
use crate::shard::{HashRange, ShardMap, Store, Tolerance};
use crate::types::Task;

/// Gathers the logged records that the shards lack into one frozen buffer.
pub fn replay(
    config: &Config,
    store: &Store,
    shards: &ShardMap,
    logs: &LogFiles,
    committed: &Committed,
    tolerance: &mut Tolerance,
) -> Result<Frozen> {
    let root = &committed.root;
    let mut totals = committed.totals();
    let (format, total_bytes) = (store.format, logs.disk_bytes()?);
    let (mut hashes, mut records) = (Vec::new(), Vec::new());
    let report = |done| config.reporter.report(Task::Replay, done, total_bytes);
    let mut batch_hashes = Vec::new();
    let replayed = logs.replay(
        root.checkpoint,
        root.synced,
        |generation, batch, passed_bytes| {
            if hashes.len() + batch.records.len() / format.record_bytes() > buffer::MAX_RECORDS {
                return Err(store
                    .pager
                    .damaged(None, "the log is longer than any that is ever written"));
            }
            batch_hashes.clear();
            let keys = batch.records.get(1..).unwrap_or_default();
            store.layout.hasher().hash_each(
                keys,
                format.record_bytes(),
                format.key_size,
                &mut batch_hashes,
            );
            for (&hash, record) in batch_hashes
                .iter()
                .zip(batch.records.chunks_exact(format.record_bytes()))
            {
                if shards.find(HashRange::prefix(hash)).descriptor.generation <= generation {
                    hashes.push(hash);
                    records.extend_from_slice(record);
                }
            }
            totals.entries = batch.entries;
            if let Some(metadata) = batch.metadata {
                totals.metadata = metadata.into();
            }
            report(passed_bytes);
            Ok(())
        },
    );
    tolerance.bear_all(replayed.fault)?;
    if replayed.end != root.checkpoint {
        report(total_bytes);
    }
    Ok(Frozen {
        buffer: Buffer::from_records(format, hashes, records),
        checkpoint: replayed.end,
        last_batch: replayed.end.sequence,
        totals,
        is_replayed: true,
    })
}
