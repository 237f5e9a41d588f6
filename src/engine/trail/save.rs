//! Counting changes, and saving the journal for a commit.

use std::io;

use super::changes::{CHANGES_PER_WORD, FILTERS};
use super::files::Files;
use super::journal::{self, Extent, Note};
use super::{Binding, Trail};
use crate::codec;
use crate::engine::buffer::Buffer;
use crate::engine::state::StateLock;
use crate::log::{Log, Sequence};
use crate::record::Kind;

const NOTE_CHANGES: usize = 4096;
/// About the RAM of one note.
const UNSAVED_SEGMENT_BYTES: usize = 100;
/// A journal is shortened when it is twice as long as need be, and has this many pages more.
const SPARE_PAGES: u64 = 8;

/// Changes that are counted. Drop this once lookups can see them, or never will.
pub struct Unpublished<'a>(&'a Trail);

impl Drop for Unpublished<'_> {
    fn drop(&mut self) {
        self.0.known.write().unpublished = 0;
    }
}

impl Trail {
    /// Counts the updates and removals among `records`. One writer at a time calls this.
    pub fn count_changes(&self, records: &Buffer, entries: u64) -> Option<Unpublished<'_>> {
        let kinds = (records.records().iter()).step_by(self.shape.format.record_bytes());
        let changed = kinds.zip(records.hashes());
        let changed = changed.filter(|(kind, _)| **kind != Kind::Insert as u8);
        let hashes: Vec<_> = changed.map(|(_, hash)| hash.0).collect();
        if hashes.is_empty() {
            return None;
        }
        let known = &mut *self.known.write();
        known.unpublished = hashes.len() as u64;
        if known.is_abandoned {
            return Some(Unpublished(self));
        }
        for hashes in hashes.chunks(NOTE_CHANGES) {
            let note = Note::Changes(hashes.to_vec());
            if known.is_loaded {
                known.map.apply(&note, self.room(entries));
            }
            match known.unsaved_changes.last_mut() {
                Some(Note::Changes(last)) if last.len() < NOTE_CHANGES => last.extend(hashes),
                _ => known.unsaved_changes.push(note),
            }
        }
        Some(Unpublished(self))
    }

    /// Whether a commit would bind more than `bound`.
    pub fn has_more_than(&self, bound: Binding) -> bool {
        let known = self.known.read();
        known.saved != bound.journal || !known.unsaved_segments.is_empty()
    }

    /// Gives the binding for a root whose replay reaches `durable`, and the batch that it must reach
    /// now, for segments that were saved between commits. Its shards must have been listed before.
    pub fn save(&self, durable: Sequence, entries: u64) -> (Binding, Sequence) {
        let _journal = self.journal.lock();
        let mut known = self.known.write();
        let ready = (known.unsaved_segments).partition_point(|(batch, _)| *batch <= durable);
        let segments = known.unsaved_segments.drain(..ready);
        let mut notes: Vec<_> = segments.map(|(_, note)| note).collect();
        notes.append(&mut known.unsaved_changes);
        let files = known.files.clone();
        drop(known);

        if let Some(files) = files.filter(|_| !notes.is_empty()) {
            match self.write_notes(&files, notes, entries) {
                Ok(extent) => {
                    let mut known = self.known.write();
                    if !known.is_abandoned {
                        known.saved = extent;
                    }
                }
                Err(_) => self.abandon(),
            }
        }
        let known = self.known.read();
        let binding = Binding {
            is_on: true,
            journal: known.saved,
        };
        (binding, durable.max(known.saved_batch))
    }

    /// Lookups append but never commit, so their notes cannot wait for that.
    pub(super) fn save_if_due(&self, state: &StateLock, log: &Log) {
        let most = (self.shape.max_segments(state.entries()) / 2)
            .min(self.memory_bytes / 8 / UNSAVED_SEGMENT_BYTES);
        if self.known.read().unsaved_segments.len() > most {
            let last_batch = state.read().last_batch;
            match log.sync(last_batch) {
                Ok(()) => {
                    self.known.write().saved_batch = last_batch;
                    self.save(last_batch, state.entries());
                }
                Err(_) => self.abandon(),
            }
        }
    }

    fn write_notes(&self, files: &Files, notes: Vec<Note>, entries: u64) -> io::Result<Extent> {
        let known = self.known.read();
        let (saved, shortened_bytes) = (known.saved, known.shortened_bytes);
        drop(known);
        let has_segments = matches!(notes.first(), Some(Note::Segment(..)));
        let (file, page_bytes) = (&*files.journal, self.shape.page_bytes);
        let encoded = notes
            .into_iter()
            .flat_map(|note| codec::encode(&note))
            .collect();
        let mut extent = journal::append(file, saved, encoded, page_bytes)?;

        let kept_changes =
            self.room(entries).filter_words as u64 * (FILTERS * CHANGES_PER_WORD) as u64;
        let needed_bytes = kept_changes * journal::CHANGE_BYTES
            + self.shape.max_segments(entries) as u64 * journal::SEGMENT_BYTES;
        if extent.bytes > 2 * needed_bytes.max(shortened_bytes) + SPARE_PAGES * page_bytes as u64 {
            extent = journal::shorten(file, extent, kept_changes, page_bytes)?;
            self.known.write().shortened_bytes = extent.bytes;
        }
        // Not for the answers' sake: without these a power cut could cost the whole trail.
        if has_segments {
            files.segments.sync()?;
        }
        file.sync().map(|()| extent)
    }

    /// Starts anew if the trail is a quarter longer than the index, which has shrunk, allows.
    pub fn drop_if_oversized(&self, entries: u64) {
        let allowed = self.shape.max_segments(entries) as u64 * self.shape.segment_bytes as u64;
        let (mut tail, _journal) = (self.tail.lock(), self.journal.lock());
        let mut known = self.known.write();
        let bytes = known
            .files
            .as_ref()
            .and_then(|it| it.segments.length().ok());
        if bytes > Some(allowed + allowed / 4) {
            tail.discard_writing();
            self.start_anew(&mut known);
        }
    }
}
