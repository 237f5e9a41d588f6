//! redb, with fixed-width keys and values and one transaction a batch.

use anyhow::Result;
use redb::{Database, Durability, Entry, ReadableDatabase, ReadableTable, Table, TableDefinition};

use super::{Engine, Settings, Store, sorted};
use crate::keys::{Answer, Batch, Key, Value};

pub const ENGINE: Engine = Engine {
    name: "redb",
    uses_page_cache: true,
    loads_in_full: false,
    has_durable_writes: true,
    open,
};

const TABLE: TableDefinition<&Key, &Value> = TableDefinition::new("entries");

type Entries<'a> = Table<'a, &'static Key, &'static Value>;

struct Redb {
    database: Database,
    durability: Durability,
}

fn open(settings: &Settings) -> Result<Box<dyn Store>> {
    std::fs::create_dir_all(&settings.folder)?;
    let path = settings.folder.join("entries.redb");
    let is_new = !path.exists();
    let store = Redb {
        database: Database::builder()
            .set_cache_size(settings.size.budget_bytes as usize)
            .create(path)?,
        durability: if settings.durable {
            Durability::Immediate
        } else {
            Durability::None
        },
    };
    if is_new {
        store.write(|_| Ok(()))?;
    }
    Ok(Box::new(store))
}

fn get_or_insert(table: &mut Entries<'_>, key: &Key, value: &Value) -> Result<Answer> {
    Ok(match table.entry(key)? {
        Entry::Occupied(entry) => Some(*entry.get()?.value()),
        Entry::Vacant(entry) => {
            entry.insert(value)?;
            None
        }
    })
}

impl Redb {
    fn write<T>(&self, change: impl FnOnce(&mut Entries<'_>) -> Result<T>) -> Result<T> {
        let mut transaction = self.database.begin_write()?;
        transaction.set_durability(self.durability)?;
        let outcome = change(&mut transaction.open_table(TABLE)?)?;
        transaction.commit()?;
        Ok(outcome)
    }

    fn get_in_order(
        &self,
        order: impl IntoIterator<Item = usize>,
        keys: &[Key],
        answers: &mut [Answer],
    ) -> Result<()> {
        let table = self.database.begin_read()?.open_table(TABLE)?;
        for position in order {
            answers[position] = table.get(&keys[position])?.map(|found| *found.value());
        }
        Ok(())
    }
}

impl Store for Redb {
    fn get_each(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        self.get_in_order(0..keys.len(), keys, answers)
    }

    fn get_batch(&self, keys: &[Key], answers: &mut [Answer]) -> Result<()> {
        self.get_in_order(sorted::positions(keys), keys, answers)
    }

    fn insert(&self, key: &Key, value: &Value) -> Result<Answer> {
        self.write(|table| get_or_insert(table, key, value))
    }

    fn insert_batch(&self, batch: &mut Batch) -> Result<()> {
        let order = sorted::positions(&batch.keys);
        self.write(|table| {
            for position in order {
                let (key, value) = (&batch.keys[position], &batch.values[position]);
                batch.answers[position] = get_or_insert(table, key, value)?;
            }
            Ok(())
        })
    }

    fn append(&self, batch: &mut Batch) -> Result<()> {
        self.write(|table| {
            let mut end = table.upper_bound_mut(std::ops::Bound::<&Key>::Unbounded)?;
            for (key, value) in batch.keys.iter().zip(&batch.values) {
                end.insert_before(key, value)?;
            }
            Ok(end.close()?)
        })
    }

    fn preload(&self) -> Result<()> {
        for entry in self.database.begin_read()?.open_table(TABLE)?.iter()? {
            entry?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        // A durable commit makes all earlier ones durable.
        self.database.begin_write()?.commit()?;
        Ok(self.database.close()?)
    }
}
