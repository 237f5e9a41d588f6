//! Tag extensions: eight more bits of each entry's hash, for an index with memory to spare.
//!
//! They refute nearly every false match of a tag. That spares a miss its page read for a byte an
//! entry, where caching the page would take the whole entry. Nothing depends on having them.

use crate::table::{KeyHash, Layout, Table};

/// What a slot with this many copies of an entry keeps. Tags come from other bits.
#[inline]
pub fn extension(hash: KeyHash, copies: u8) -> u8 {
    hash.0 as u8 * u8::from(copies > 0)
}

impl Layout {
    /// The RAM of a table's tag extensions; 0 where the settings allow none.
    pub fn extension_bytes(&self, bucket_pages: u32) -> usize {
        usize::from(self.widths.lanes != 0) * bucket_pages as usize * self.slots_per_page()
    }
}

impl Table {
    /// The RAM that its tag extensions take, which [`Table::ram_bytes`] leaves out.
    pub fn extension_bytes(&self) -> usize {
        self.state.extensions.len()
    }

    /// The same table, in less RAM.
    pub fn without_extensions(mut self) -> Self {
        self.state.extensions = Default::default();
        self
    }

    /// Whether the extensions show that a bucket lacks the key.
    #[inline]
    pub(in crate::table) fn refutes(&self, layout: &Layout, hash: KeyHash, bucket: usize) -> bool {
        let first = bucket * layout.slots();
        let extensions = self.state.extensions.get(first..first + layout.slots());
        extensions.is_some_and(|held| !held.contains(&extension(hash, 1)))
    }
}
