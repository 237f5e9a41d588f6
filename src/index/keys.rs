//! The keys of one batch.

use crate::cpu;
use crate::table::{KeyHash, Layout};

/// Keys are reordered only within windows of this many, which stay in the processor's cache.
pub const WINDOW_KEYS: usize = 1 << 14;
/// In smaller batches few keys share a shard.
const MIN_ORDERED_KEYS: usize = 1024;
const ORDER_BITS: u32 = 11;

/// Packed keys, and their hashes.
pub struct Keys<'a> {
    bytes: &'a [u8],
    key_size: usize,
    pub hashes: Vec<KeyHash>,
}

impl<'a> Keys<'a> {
    pub fn new(layout: &Layout, bytes: &'a [u8]) -> Self {
        let key_size = layout.key_size();
        let mut hashes = Vec::with_capacity(bytes.len() / key_size);
        layout
            .hasher()
            .hash_each(bytes, key_size, key_size, &mut hashes);
        Self {
            bytes,
            key_size,
            hashes,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.hashes.len()
    }

    #[inline]
    pub fn get(&self, position: usize) -> (KeyHash, &[u8]) {
        (
            self.hashes[position],
            &self.bytes[position * self.key_size..][..self.key_size],
        )
    }

    #[inline]
    pub fn prefetch(&self, position: usize) {
        cpu::prefetch_ends(self.get(position).1);
    }

    /// For each window, the keys' places within it, roughly in order of shard; empty for a small
    /// batch. Visiting one shard's memory at a time spares most address translations.
    pub fn by_shard(&self) -> Vec<u16> {
        if self.len() < MIN_ORDERED_KEYS {
            return Vec::new();
        }
        let bin = |hash: &KeyHash| (hash.0 >> (64 - ORDER_BITS)) as usize;
        let mut order = vec![0; self.len()];
        for (hashes, order) in self
            .hashes
            .chunks(WINDOW_KEYS)
            .zip(order.chunks_mut(WINDOW_KEYS))
        {
            let mut starts = [0_u16; 1 << ORDER_BITS];
            hashes.iter().for_each(|hash| starts[bin(hash)] += 1);
            let mut start = 0;
            for count in &mut starts {
                start += std::mem::replace(count, start);
            }
            for (place, hash) in (0..).zip(hashes) {
                order[usize::from(starts[bin(hash)])] = place;
                starts[bin(hash)] += 1;
            }
        }
        order
    }
}
