//! A sparse source has the chunks of its dense copy, less those that lie wholly in holes.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;

use cuckoo_index::dedup::{
    Chunking, Deduplicator, Event, Fingerprint, NoStore, Span, SparseRead, Totals,
};

use crate::{new_index, noise, run_one};

/// Holes, each followed by data.
struct Sparse<'a>(VecDeque<(u64, &'a [u8])>);

impl SparseRead for Sparse<'_> {
    fn read_span(&mut self, buffer: &mut [u8]) -> io::Result<Span> {
        loop {
            match self.0.front_mut() {
                None => return Ok(Span::Data(0)),
                Some((0, [])) => drop(self.0.pop_front()),
                Some((0, data)) => return data.read(buffer).map(Span::Data),
                Some((hole, _)) => return Ok(Span::Hole(std::mem::take(hole))),
            }
        }
    }

    /// Both answers are tried, since they put a source into blocks in different ways.
    fn may_wait(&self) -> bool {
        self.0.len().is_multiple_of(3)
    }
}

/// Offset, length, bytes in holes and fingerprint.
type Chunk = (u64, u64, u64, Fingerprint);

/// The chunks and totals of a sparse source. It is run twice, to show that the first leaves no trace.
fn run_sparse(chunking: Chunking, parts: &[(u64, &[u8])]) -> (Vec<Chunk>, Totals) {
    let (index, _folder) = new_index(chunking, 0);
    let (mut chunks, mut ends) = (Vec::new(), Vec::new());
    let sources = [(); 2].map(|()| ((), Ok(Sparse(parts.iter().copied().collect()))));
    let observe = |event: Event<'_, ()>| {
        match event {
            Event::Chunk {
                offset,
                record,
                hole_bytes,
                fingerprint,
                ..
            } => chunks.push((offset, record.length, hole_bytes, fingerprint)),
            Event::End { totals, .. } => ends.push((std::mem::take(&mut chunks), totals)),
            _ => panic!("{event:?} was not asked for"),
        }
        ControlFlow::Continue(())
    };
    Deduplicator::new(&index)
        .unwrap()
        .run_sparse(sources, &mut NoStore, observe)
        .unwrap();
    assert!(ends[0].0 == ends[1].0);
    ends.swap_remove(0)
}

fn compare_with_dense_copy(chunking: Chunking, parts: &[(u64, &[u8])]) {
    let (mut dense, mut holes) = (Vec::new(), Vec::new());
    for &(hole, data) in parts {
        holes.push(dense.len() as u64..dense.len() as u64 + hole);
        dense.extend(vec![0; hole as usize]);
        dense.extend(data);
    }
    let (index, _folder) = new_index(chunking, 0);
    let (mut expected, mut offset) = (Vec::new(), 0);
    for (fingerprint, length) in run_one(&index, &dense[..]).1 {
        let end = offset + length;
        let overlaps = holes.iter();
        let hole_bytes = overlaps
            .map(|hole| hole.end.min(end).saturating_sub(hole.start.max(offset)))
            .sum();
        if hole_bytes < length {
            expected.push((offset, length, hole_bytes, fingerprint));
        }
        offset = end;
    }
    let (chunks, totals) = run_sparse(chunking, parts);
    assert!(chunks == expected, "{chunking:?} with holes {holes:?}");
    let hole_bytes: u64 = parts.iter().map(|part| part.0).sum();
    assert_eq!(
        (totals.hole_bytes, totals.bytes),
        (hole_bytes, offset - hole_bytes)
    );
}

#[test]
fn no_chunking_lets_a_long_hole_move_a_boundary() {
    let data = noise(1, 300_000);
    for size in (8..=20).map(|bits| 1 << bits) {
        let hole = size as u64 * 13 + 1;
        for chunking in [Chunking::with_average_size, Chunking::with_fixed_size] {
            let parts = [(0, &data[..999]), (hole, &data)];
            compare_with_dense_copy(chunking(size).unwrap(), &parts);
        }
    }
}

#[test]
fn holes_of_any_length_may_lie_anywhere() {
    let data = noise(2, 1 << 20);
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut length = || match random.u8(..8) {
            0 => 0,
            1 => random.usize(..data.len() / 8),
            2..5 => random.usize(1..6) * 1024 + random.usize(..3) - 1,
            _ => random.usize(..5000),
        };
        let parts: Vec<_> = (0..seed * 4)
            .map(|_| (length() as u64, &data[length()..][..length()]))
            .collect();
        let chunking = match seed % 4 {
            0 => Chunking::with_fixed_size(1024),
            1 => Chunking::with_average_size(16 << 10),
            _ => Chunking::with_average_size(256),
        };
        compare_with_dense_copy(chunking.unwrap(), &parts);
    }
}

#[test]
fn an_exabyte_of_holes_is_passed_over() {
    let parts = [(1 << 60, &b"abc"[..]), (0, b"")];
    let (chunks, totals) = run_sparse(Chunking::default(), &parts);
    assert_eq!(chunks, [(1 << 60, 3, 0, Fingerprint::of(b"abc"))]);
    assert_eq!((totals.bytes, totals.hole_bytes), (3, 1 << 60));
}
