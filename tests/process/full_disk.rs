//! A limit on the size of files stands in for a full disk.

use std::io::ErrorKind;

use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Durability, Error, IoMode, Options};

use crate::child::in_children;
use crate::load::{self, assert_holds, write_batch, write_batches};
use crate::restrictions::{Limit, limit};

/// The log meets the first limit, in the writer's own call. The table file meets the others, in the
/// background; the odd one cuts a direct write to a length that is not aligned.
const CASES: [(u64, IoMode, &str); 5] = [
    (60_000, IoMode::Auto, "log"),
    (512 << 10, IoMode::Auto, "table"),
    (600_001, IoMode::Auto, "table"),
    (600_001, IoMode::Pread, "table"),
    (600_001, IoMode::Mmap, "table"),
];

#[test]
fn reads_go_on_and_writes_resume_once_there_is_room() {
    in_children(&CASES, |path, (bytes, mode, full_file)| {
        let options = load::options().io(mode);
        let index = options.create(path).unwrap();
        let was_direct = index.stats().direct_io;
        let fill = |index, first| {
            let failure = |batch| Some((batch, write_batch(index, batch).err()?));
            let (batch, error) = (first..first + 1000).find_map(failure).unwrap();
            assert!(
                matches!(&error, Error::Io { cause, .. } if cause.kind() == ErrorKind::FileTooLarge),
                "{error}"
            );
            (batch, error.to_string())
        };

        limit(Limit::FileBytes, Some(bytes));
        let (batches, message) = fill(&index, 0);
        assert!(message.contains(full_file), "{message}");
        assert_holds(&index, batches);

        limit(Limit::FileBytes, None);
        write_batches(&index, batches..batches + 5).unwrap();
        assert_holds(&index, batches + 5);
        assert_eq!(index.stats().direct_io, was_direct);

        // Full again, and this time closed and reopened while it is.
        limit(Limit::FileBytes, Some(bytes));
        let (batches, _) = fill(&index, batches + 5);
        drop(index);
        let index = options.open(path).unwrap();
        assert_holds(&index, batches);

        limit(Limit::FileBytes, None);
        write_batches(&index, batches..batches + 20).unwrap();
        index.close().unwrap();
        assert_holds(&options.open(path).unwrap(), batches + 20);
    });
}

#[test]
fn a_flush_that_replaces_every_table_needs_no_room_for_a_second_copy() {
    in_children(&[IoMode::Auto], |path, mode| {
        let options = Options::new()
            .key_size(8)
            .durability(Durability::Deferred)
            .io(mode);
        let options = options.tuning(Tuning {
            shard_pages: 32,
            ..Tuning::default()
        });
        let keys: Vec<u8> = (0..300_000_u64).flat_map(u64::to_le_bytes).collect();
        let index = options.create(path).unwrap();
        index.insert_batch(&keys, &vec![1; keys.len()]).unwrap();
        index.close().unwrap();

        let index = options.open(path).unwrap();
        limit(Limit::FileBytes, Some(index.stats().disk_bytes * 17 / 10));
        index.insert_batch(&keys, &keys).unwrap();
        index.flush().unwrap();
        let answers = index.get_batch(&keys).unwrap();
        assert!(answers.iter().eq(keys.chunks(8).map(Some)));
    });
}
