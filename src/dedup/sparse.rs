//! Sources that know where their holes are.

use std::io::{self, Read};

/// What comes next in a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// This many bytes, which were put in the buffer. Zero is the source's end.
    Data(usize),
    /// This many zeros, which take no room on the disk and were passed over.
    Hole(u64),
}

/// A source for [`Deduplicator::run_sparse`](super::Deduplicator::run_sparse).
pub trait SparseRead {
    /// As [`Read::read`], but passes over a hole instead of reading its zeros.
    fn read_span(&mut self, buffer: &mut [u8]) -> io::Result<Span>;

    /// Whether a read may wait for another program. A file on a disk says no, which spares a copy
    /// of its data; the end of the source before it may then be reported only after it was read.
    fn may_wait(&self) -> bool {
        true
    }
}

/// A source without holes.
pub(super) struct Dense<R>(pub R);

impl<R: Read> SparseRead for Dense<R> {
    fn read_span(&mut self, buffer: &mut [u8]) -> io::Result<Span> {
        self.0.read(buffer).map(Span::Data)
    }
}
