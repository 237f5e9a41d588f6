//! Bulk transfers make way for callers that wait on single pages.
//!
//! A read queues behind all that the device has been given, so while such callers are about, folds
//! hand it one small piece at a time. Otherwise they keep it full, which is faster.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

const SMALL_PIECE_PAGES: usize = 32;
/// How many pieces stay small after each such read.
const SMALL_PIECES: u32 = 256;

#[derive(Default)]
pub struct Courtesy {
    small_pieces_left: AtomicU32,
}

impl Courtesy {
    pub fn note_waiting_caller(&self) {
        self.small_pieces_left.store(SMALL_PIECES, Relaxed);
    }

    pub fn has_waiting_callers(&self) -> bool {
        self.small_pieces_left.load(Relaxed) > 0
    }

    /// How many of `pages` to transfer now.
    pub(super) fn next_piece(&self, pages: usize) -> usize {
        match self
            .small_pieces_left
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1))
        {
            Ok(_) => pages.min(SMALL_PIECE_PAGES),
            Err(_) => pages,
        }
    }
}
