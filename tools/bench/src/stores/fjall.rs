//! fjall, set up for point lookups, without compression.

use std::time::Duration;

use anyhow::Result;
use fjall::config::{HashRatioPolicy, PinningPolicy};
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};

use super::{Engine, Settings, Store, answer, sorted};
use crate::keys::{Answer, Batch, Key, Value};
use crate::record::MIB;

pub const ENGINE: Engine = Engine {
    name: "fjall",
    uses_page_cache: true,
    loads_in_full: true,
    has_durable_writes: true,
    open,
};

struct Fjall {
    database: Database,
    entries: Keyspace,
    durability: Option<PersistMode>,
}

fn open(settings: &Settings) -> Result<Box<dyn Store>> {
    let budget_bytes = settings.size.budget_bytes;
    // Its manual asks for a quarter of the memory as cache, or more if all the data fits.
    let cache_bytes = budget_bytes / 4 * if settings.on_disk { 1 } else { 3 };
    let database = Database::builder(&settings.folder)
        .cache_size(cache_bytes)
        .manual_journal_persist(true)
        .open()?;
    let entries = database.keyspace("entries", || {
        KeyspaceCreateOptions::default()
            .manual_journal_persist(true)
            .max_memtable_size((budget_bytes / 8).min(64 * MIB))
            .data_block_hash_ratio_policy(HashRatioPolicy::all(1.33))
            // Filters stay in RAM beside the budget, as our tags do.
            .filter_block_partitioning_policy(PinningPolicy::all(false))
            .filter_block_pinning_policy(PinningPolicy::all(true))
            .index_block_partitioning_policy(PinningPolicy::all(false))
            .index_block_pinning_policy(PinningPolicy::all(true))
    })?;
    Ok(Box::new(Fjall {
        database,
        entries,
        durability: settings.durable.then_some(PersistMode::SyncData),
    }))
}

impl Store for Fjall {
    fn get_each(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        for (key, slot) in keys.iter().zip(answers) {
            *slot = answer(self.entries.get(key)?)?;
        }
        Ok(())
    }

    fn get_batch(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        for position in sorted::positions(keys) {
            answers[position] = answer(self.entries.get(keys[position])?)?;
        }
        Ok(())
    }

    fn insert(&self, key: &Key, value: &Value) -> Result<Answer> {
        let found = answer(self.entries.get(key)?)?;
        if found.is_none() {
            self.entries.insert(&key[..], &value[..])?;
            if let Some(mode) = self.durability {
                self.database.persist(mode)?;
            }
        }
        Ok(found)
    }

    fn insert_batch(&self, batch: &mut Batch) -> Result<()> {
        let mut writes = self.database.batch().durability(self.durability);
        for position in sorted::positions(&batch.keys) {
            let (key, value) = (&batch.keys[position][..], &batch.values[position][..]);
            batch.answers[position] = answer(self.entries.get(key)?)?;
            if batch.answers[position].is_none() {
                writes.insert(&self.entries, key, value);
            }
        }
        Ok(writes.commit()?)
    }

    fn append(&self, batch: &mut Batch) -> Result<()> {
        let mut ingestion = self.entries.start_ingestion()?;
        for (key, value) in batch.keys.iter().zip(&batch.values) {
            ingestion.write(&key[..], &value[..])?;
        }
        Ok(ingestion.finish()?)
    }

    fn preload(&self) -> Result<()> {
        // Counting reads every entry.
        self.entries.len()?;
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.database.persist(PersistMode::SyncData)?;
        self.entries.rotate_memtable_and_wait()?;
        // There is no call that waits for compactions. Two idle looks bridge the gap between one
        // compaction and the next.
        let mut idle_looks = 0;
        while idle_looks < 2 {
            std::thread::sleep(Duration::from_millis(5));
            let idle = self.database.active_compactions() == 0;
            idle_looks = if idle { idle_looks + 1 } else { 0 };
        }
        Ok(())
    }
}
