//! The first stage: fills blocks from the sources.

use std::io;

use super::block::{Block, Piece};
use super::holes::Hole;
use super::queue::Queue;
use crate::dedup::{Chunking, Span, SparseRead};

/// Gives `None` if the later stages have stopped.
pub fn read_sources<L, R: SparseRead>(
    sources: impl Iterator<Item = (L, io::Result<R>)>,
    chunking: Chunking,
    mut empty: impl Iterator<Item = Block<L>>,
    queue: &Queue<L>,
) -> Option<()> {
    let headroom = chunking.max_size();
    let mut block = empty.next()?;
    for (label, source) in sources {
        let mut reading = source.map(|source| Reading {
            source,
            position: 0,
            zeros_owed: 0,
        });
        let mut label = Some(label);
        while label.is_some() {
            let mut piece = Piece {
                bytes: headroom..headroom,
                holes: Vec::new(),
                chunks: 0..0,
                hole_bytes: 0,
                end: None,
            };
            let outcome = match &mut reading {
                Ok(reading) => reading.fill(chunking, &mut block.data, &mut piece),
                Err(error) => Some(Err(std::mem::replace(error, io::ErrorKind::Other.into()))),
            };
            piece.end = outcome.and_then(|outcome| Some((label.take()?, outcome)));
            // Only whole sources are appended: a part is too large, or follows a block that is full.
            if let Some(piece) = queue.append(piece, &block.data) {
                block.pieces.push(piece);
                queue.push(block);
                block = empty.next()?;
            }
            if queue.is_closed() {
                return None;
            }
        }
    }
    Some(())
}

/// One source, with zeros in place of its holes.
struct Reading<R> {
    source: R,
    /// The bytes put in blocks so far.
    position: u64,
    zeros_owed: usize,
}

impl<R: SparseRead> Reading<R> {
    /// Extends `piece` until `data` is full, which gives `None`, or the source ends or fails.
    fn fill<L>(
        &mut self,
        chunking: Chunking,
        data: &mut [u8],
        piece: &mut Piece<L>,
    ) -> Option<io::Result<()>> {
        while piece.bytes.end < data.len() {
            let room = &mut data[piece.bytes.end..];
            let count = if self.zeros_owed > 0 {
                let count = self.zeros_owed.min(room.len());
                room[..count].fill(0);
                self.zeros_owed -= count;
                count
            } else {
                match self.source.read_span(room) {
                    Ok(Span::Data(0)) => return Some(Ok(())),
                    Ok(Span::Data(count)) if count <= room.len() => count,
                    Ok(Span::Data(_)) => {
                        let claim = "the source claims more bytes than it had room for";
                        return Some(Err(io::Error::other(claim)));
                    }
                    Ok(Span::Hole(length)) => {
                        let hole = Hole::new(chunking, self.position, length);
                        self.zeros_owed = hole.zeros();
                        piece.holes.push(hole);
                        0
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => 0,
                    Err(error) => return Some(Err(error)),
                }
            };
            piece.bytes.end += count;
            self.position += count as u64;
        }
        None
    }
}
