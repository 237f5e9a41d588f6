//! Iterating over every entry.

use std::fmt;

use crate::Result;
use crate::engine::Engine;
use crate::engine::read::Snapshot;
use crate::shard::{Store, Tolerance};

/// Every entry that the index held when [`Index::entries`](crate::Index::entries) was called, once
/// each, in no useful order.
///
/// Writers are not held up, but until this is dropped the file cannot reuse the pages that they
/// replace. After an error, iteration goes on with the next shard.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// let index = cuckoo_index::Options::new().key_size(4).value_size(1).create(&folder)?;
/// index.insert(b"wren", &[3])?;
/// for entry in index.entries()? {
///     let (key, value) = entry?;
///     assert_eq!((&key[..], &value[..]), (&b"wren"[..], &[3][..]));
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Entries<'a> {
    store: &'a Store,
    snapshot: Snapshot,
    next_shard: usize,
    /// The current shard's entries, packed, and how many bytes of them have been handed out.
    packed: Vec<u8>,
    offset: usize,
}

impl<'a> Entries<'a> {
    pub(super) fn new(engine: &'a Engine) -> Result<Self> {
        Ok(Self {
            store: &engine.shared.store,
            snapshot: engine.writer.lean_snapshot()?,
            next_shard: 0,
            packed: Vec::new(),
            offset: 0,
        })
    }

    /// The next key and value, as [`Iterator::next`] gives them, but without allocating.
    pub fn next_entry(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let store = self.store;
        while self.offset == self.packed.len() {
            let Some((descriptor, _)) = self.snapshot.shards.get(self.next_shard) else {
                return Ok(None);
            };
            self.next_shard += 1;
            self.packed.clear();
            self.offset = 0;
            store.with_entries(
                descriptor,
                &self.snapshot.changes(descriptor),
                &mut Tolerance::strict(),
                |entries| {
                    self.packed
                        .reserve_exact(entries.len() * store.format.entry_bytes());
                    entries
                        .iter()
                        .for_each(|entry| self.packed.extend_from_slice(entry.bytes));
                    Ok(())
                },
            )?;
        }
        let entry = &self.packed[self.offset..][..store.format.entry_bytes()];
        self.offset += entry.len();
        Ok(Some(entry.split_at(store.format.key_size)))
    }
}

impl Iterator for Entries<'_> {
    type Item = Result<(Vec<u8>, Vec<u8>)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_entry()
            .map(|entry| entry.map(|(key, value)| (key.to_vec(), value.to_vec())))
            .transpose()
    }
}

impl fmt::Debug for Entries<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Entries").finish_non_exhaustive()
    }
}
