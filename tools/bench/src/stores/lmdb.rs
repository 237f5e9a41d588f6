//! LMDB, with one transaction a batch.
#![allow(unsafe_code)]

use anyhow::Result;
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvFlags, EnvOpenOptions, PutFlags};

use super::{Engine, Settings, Store, answer, sorted};
use crate::keys::{Answer, Batch, Key, Value};

pub const ENGINE: Engine = Engine {
    name: "lmdb",
    uses_page_cache: true,
    loads_in_full: false,
    has_durable_writes: true,
    open,
};

/// Address space only: the file is sparse.
const MAP_BYTES: usize = 256 << 30;

struct Lmdb {
    environment: Env,
    database: Database<'static, Bytes, Bytes>,
}

fn open(settings: &Settings) -> Result<Box<dyn Store>> {
    let mut flags = EnvFlags::empty();
    // A writable map saves a system call a page, but reads each uncached page that it overwrites,
    // and is slower to sync.
    flags.set(EnvFlags::WRITE_MAP, !settings.durable && !settings.on_disk);
    flags.set(EnvFlags::NO_SYNC, !settings.durable);
    flags.set(EnvFlags::NO_READ_AHEAD, settings.on_disk);
    std::fs::create_dir_all(&settings.folder)?;
    let mut options = EnvOpenOptions::new();
    // SAFETY: one process at a time opens this folder, once, and nothing else changes its files.
    let environment = unsafe {
        options
            .map_size(MAP_BYTES)
            .flags(flags)
            .open(&settings.folder)
    }?;
    let database = environment
        .create_databases_and_commit(environment.write_txn()?, |opener, transaction| {
            let database = opener.create_database(transaction, None);
            database.map(CommitOrAbort::<_, ()>::Commit)
        })?
        .unwrap_commit();
    Ok(Box::new(Lmdb {
        environment,
        database,
    }))
}

impl Lmdb {
    fn get_in_order(
        &self,
        order: impl IntoIterator<Item = usize>,
        keys: &[Key],
        answers: &mut [Answer],
    ) -> Result<()> {
        let transaction = self.environment.read_txn()?;
        for position in order {
            answers[position] = answer(self.database.get(&transaction, &keys[position])?)?;
        }
        Ok(())
    }
}

impl Store for Lmdb {
    fn get_each(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        self.get_in_order(0..keys.len(), keys, answers)
    }

    fn get_batch(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        self.get_in_order(sorted::positions(keys), keys, answers)
    }

    fn insert(&self, key: &Key, value: &Value) -> Result<Answer> {
        let mut transaction = self.environment.write_txn()?;
        let found = answer(self.database.get_or_put(&mut transaction, key, value)?)?;
        transaction.commit()?;
        Ok(found)
    }

    fn insert_batch(&self, batch: &mut Batch) -> Result<()> {
        let order = sorted::positions(&batch.keys);
        let mut transaction = self.environment.write_txn()?;
        for position in order {
            let (key, value) = (&batch.keys[position], &batch.values[position]);
            let found = self.database.get_or_put(&mut transaction, key, value)?;
            batch.answers[position] = answer(found)?;
        }
        Ok(transaction.commit()?)
    }

    fn append(&self, batch: &mut Batch) -> Result<()> {
        let mut transaction = self.environment.write_txn()?;
        for (key, value) in batch.keys.iter().zip(&batch.values) {
            self.database
                .put_with_flags(&mut transaction, PutFlags::APPEND, key, value)?;
        }
        Ok(transaction.commit()?)
    }

    fn preload(&self) -> Result<()> {
        let transaction = self.environment.read_txn()?;
        for entry in self.database.iter(&transaction)? {
            entry?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(self.environment.force_sync()?)
    }
}
