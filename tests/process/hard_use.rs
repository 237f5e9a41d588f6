//! Memory and I/O stay within bounds after unusual calls.

use std::fs;
use std::time::Duration;

use cuckoo_index::{Error, Index, IoMode, Options};

use crate::child::in_children;
use crate::load::keys;

/// A figure that the kernel keeps of this process.
fn figure(file: &str, name: &str) -> u64 {
    let text = fs::read_to_string(format!("/proc/self/{file}")).unwrap();
    let (_, rest) = text.split_once(name).unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn a_huge_batch_gives_its_memory_and_its_log_back() {
    const COUNT: u64 = 2_000_000;
    in_children(&[()], |path, ()| {
        let before = figure("status", "VmRSS:");
        let index = Options::new()
            .memory(8 << 20)
            .value_size(0)
            .create(path)
            .unwrap();
        index.insert_batch(&keys(0..COUNT), &[]).unwrap();
        while index.stats().buffered_records > 0 {
            std::thread::sleep(Duration::from_millis(20));
        }
        index.flush().unwrap();
        let kibibytes = figure("status", "VmRSS:") - before;
        assert!(kibibytes < 32 << 10, "{kibibytes} KiB");
        for name in ["log-0", "log-1"] {
            assert!(fs::metadata(path.join(name)).unwrap().len() < 1 << 20);
        }
        assert_eq!(
            index
                .get_batch(&keys(COUNT - 10..COUNT + 10))
                .unwrap()
                .found(),
            10
        );
    });
}

#[test]
fn a_batch_past_the_limit_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let index = Options::new()
        .key_size(4)
        .value_size(0)
        .create(&folder)
        .unwrap();
    let refusal = index.insert_batch(&vec![0; 4 * (Index::MAX_BATCH_KEYS + 1)], &[]);
    assert!(matches!(refusal, Err(Error::InvalidInput(_))) && index.is_empty());
}

#[test]
fn one_lookup_through_mmap_reads_little() {
    in_children(&[()], |path, ()| {
        let index = Options::new().value_size(0).create(path).unwrap();
        index.insert_batch(&keys(0..500_000), &[]).unwrap();
        index.close().unwrap();
        let before = figure("io", "\nread_bytes:");
        let index = Options::new()
            .io(IoMode::Mmap)
            .warm_up(false)
            .open_read_only(path)
            .unwrap();
        assert!(index.contains(&keys([7])).unwrap());
        let bytes = figure("io", "\nread_bytes:") - before;
        assert!(bytes < 512 << 10, "{bytes}");
    });
}
