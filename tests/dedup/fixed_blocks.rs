//! Chunks of one size, as block-level deduplication cuts them.

use cuckoo_index::Error;
use cuckoo_index::dedup::{Chunking, Deduplicator, Fingerprint};

use crate::{new_index, noise, run_one};

#[test]
fn a_source_is_cut_at_every_multiple_of_the_size() {
    let file = noise(1, (9 << 20) + 77);
    for size in [256, 4096, 4 << 20] {
        let chunking = Chunking::with_fixed_size(size).unwrap();
        let (index, _folder) = new_index(chunking, 0);
        assert_eq!(index.purpose(), format!("dedup blake3 fixed size={size}"));
        assert_eq!(Chunking::of(&index).unwrap(), chunking);
        let blocks = file.chunks(size);
        let expected = blocks.map(|block| (Fingerprint::of(block), block.len() as u64));
        assert!(run_one(&index, &file[..]).1.into_iter().eq(expected));
    }
}

#[test]
fn odd_sizes_and_a_base_cut_by_content_are_refused() {
    for size in [0, 128, 4000, 8 << 20] {
        let refused = Chunking::with_fixed_size(size);
        assert!(matches!(refused, Err(Error::InvalidOptions(_))));
    }
    let (fixed, _folder) = new_index(Chunking::with_fixed_size(16 << 10).unwrap(), 0);
    let (base, _base_folder) = new_index(Chunking::default(), 0);
    let refused = Deduplicator::new(&fixed).unwrap().with_base(&base);
    assert!(matches!(refused, Err(Error::Mismatch { .. })));
}
