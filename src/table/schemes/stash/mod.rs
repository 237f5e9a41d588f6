//! The stash: entries that found no bucket, in pages of their own.
//!
//! An entry goes to the page that its hash names, or to the next that has room. The stash is
//! kept three quarters full at most, so a search seldom reads a second page.

mod change;
mod screen;

use crate::record::starts_with_key;
use crate::table::format::scale;
use crate::table::{Entry, KeyHash, Layout};

/// A 16-bit count and the overflow byte.
pub const HEADER_BYTES: usize = 3;

/// The stash page, counted from the first, where the search for a key begins.
pub fn home(hash: KeyHash, stash_pages: u32) -> u32 {
    scale(hash.word(2) as u32, stash_pages)
}

fn capacity(layout: &Layout) -> usize {
    (layout.body_bytes - HEADER_BYTES) / layout.entry_size
}

/// The bodies of a stash that holds `entries`. The same entries always give the same bytes.
pub fn write(layout: &Layout, mut entries: Vec<Entry<'_>>) -> Vec<Box<[u8]>> {
    entries.sort_unstable_by_key(|entry| (entry.hash, entry.bytes));
    let capacity = capacity(layout);
    let pages = (entries.len() * 4).div_ceil(capacity * 3);
    let mut bodies = vec![Box::<[u8]>::from(vec![0; layout.body_bytes]); pages];
    let mut counts = vec![0; pages];
    for entry in entries {
        let mut page = home(entry.hash, pages as u32) as usize;
        while counts[page] == capacity {
            bodies[page][2] = 1;
            page = (page + 1) % pages;
        }
        let offset = HEADER_BYTES + counts[page] * layout.entry_size;
        bodies[page][offset..offset + layout.entry_size].copy_from_slice(entry.bytes);
        counts[page] += 1;
        bodies[page][..2].copy_from_slice(&(counts[page] as u16).to_le_bytes());
    }
    bodies
}

/// A view of a stash page.
#[derive(Clone, Copy)]
pub struct StashPage<'l, 'a> {
    layout: &'l Layout,
    entries: &'a [u8],
    /// An entry passed over this page because it was full.
    pub overflowed: bool,
}

impl<'l, 'a> StashPage<'l, 'a> {
    pub fn new(layout: &'l Layout, body: &'a [u8]) -> Result<Self, &'static str> {
        let [low, high, overflowed @ (0 | 1), rest @ ..] = body else {
            return Err("a stash page has an invalid header");
        };
        let bytes = usize::from(u16::from_le_bytes([*low, *high])) * layout.entry_size;
        Ok(Self {
            layout,
            entries: rest
                .get(..bytes)
                .ok_or("a stash page counts more entries than fit")?,
            overflowed: *overflowed == 1,
        })
    }

    pub fn entries(self) -> impl Iterator<Item = Entry<'a>> {
        self.entries
            .chunks_exact(self.layout.entry_size)
            .map(move |bytes| Entry {
                hash: self.layout.hasher().hash(&bytes[..self.layout.key_size]),
                bytes,
            })
    }

    /// Where in the body the entry of `key` is.
    pub fn find(self, key: &[u8]) -> Option<usize> {
        let mut entries = self.entries.chunks_exact(self.layout.entry_size);
        let position = entries.position(|entry| starts_with_key(entry, key))?;
        Some(HEADER_BYTES + position * self.layout.entry_size)
    }
}
