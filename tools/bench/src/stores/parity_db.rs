//! parity-db, with a hash column for uniform keys. It has no memory setting.

use anyhow::Result;
use parity_db::{Db, Options};

use super::{Engine, Settings, Store, answer};
use crate::keys::{Answer, Batch, Key, Value};

pub const ENGINE: Engine = Engine {
    name: "parity-db",
    uses_page_cache: true,
    // A commit returns once it is queued, and no call waits for it.
    loads_in_full: false,
    has_durable_writes: false,
    open,
};

const COLUMN: u8 = 0;

fn open(settings: &Settings) -> Result<Box<dyn Store>> {
    let mut options = Options::with_columns(&settings.folder, 1);
    options.stats = false;
    options.columns[0].uniform = true;
    Ok(Box::new(Db::open_or_create(&options)?))
}

impl Store for Db {
    fn get_each(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        for (key, slot) in keys.iter().zip(answers) {
            *slot = answer(self.get(COLUMN, key)?)?;
        }
        Ok(())
    }

    fn get_batch(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        self.get_each(keys, answers)
    }

    fn insert(&self, key: &Key, value: &Value) -> Result<Answer> {
        let found = answer(self.get(COLUMN, key)?)?;
        if found.is_none() {
            self.commit([(COLUMN, key, Some(value.to_vec()))])?;
        }
        Ok(found)
    }

    fn insert_batch(&self, batch: &mut Batch) -> Result<()> {
        self.get_each(&batch.keys, &mut batch.answers)?;
        let entries = batch.keys.iter().zip(&batch.values).zip(&batch.answers);
        let absent = entries.filter(|(_, found)| found.is_none());
        Ok(self.commit(absent.map(|((key, value), _)| (COLUMN, key, Some(value.to_vec()))))?)
    }

    fn preload(&self) -> Result<()> {
        Ok(self.iter_column_while(COLUMN, |_| true)?)
    }

    /// Dropping it writes and syncs all queued commits.
    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
