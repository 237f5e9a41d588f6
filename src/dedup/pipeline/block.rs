//! The unit of work that the stages pass on.

use std::io;
use std::ops::Range;

use super::holes::Hole;
use crate::dedup::Fingerprint;

const BLOCK_BYTES: usize = 1 << 20;
/// Bounds a block of tiny or empty sources.
const MAX_PIECES: usize = 1024;
/// A larger source costs less in a block of its own than copied into another.
const MAX_COPY_BYTES: usize = BLOCK_BYTES / 4;

/// The bytes of several small sources, or part of a large one.
pub struct Block<L> {
    /// Starts with room for the uncut tail of the block before.
    pub data: Vec<u8>,
    pub pieces: Vec<Piece<L>>,
    /// The chunks of all pieces, in order.
    pub chunks: Vec<Chunk>,
    pub fingerprints: Vec<[u8; 32]>,
}

/// What a block holds of one source.
pub struct Piece<L> {
    pub(super) bytes: Range<usize>,
    /// The holes that start in it.
    pub(super) holes: Vec<Hole>,
    /// Its positions in the block's list of chunks.
    pub chunks: Range<usize>,
    /// The bytes of holes in and between those chunks.
    pub hole_bytes: u64,
    /// The source's label and how reading ended, unless the source goes on in the next block.
    pub end: Option<(L, io::Result<()>)>,
}

pub struct Chunk {
    /// Where it is in the block's data.
    pub bytes: Range<usize>,
    /// Where it starts in its source.
    pub offset: u64,
    pub hole_bytes: u64,
}

impl<L> Block<L> {
    pub(super) fn new(headroom: usize) -> Self {
        Self {
            data: vec![0; headroom + BLOCK_BYTES],
            pieces: Vec::new(),
            chunks: Vec::new(),
            fingerprints: Vec::new(),
        }
    }

    /// Where another source of `length` bytes would go, if there is room for it.
    pub(super) fn room_for(&self, length: usize) -> Option<Range<usize>> {
        let last = self.pieces.last().filter(|last| last.end.is_some())?;
        let room = last.bytes.end..last.bytes.end + length;
        (length <= MAX_COPY_BYTES && room.end <= self.data.len() && self.pieces.len() < MAX_PIECES)
            .then_some(room)
    }

    pub(super) fn hash(&mut self) {
        let hash = |chunk: &Chunk| Fingerprint::of(&self.data[chunk.bytes.clone()]).0;
        self.fingerprints.clear();
        self.fingerprints.extend(self.chunks.iter().map(hash));
    }
}
