//! Batches that are large enough to be shared among threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use cuckoo_index::Index;
use cuckoo_index::unstable::Tuning;

use crate::support::{keys, load, options, simulated, value};

const KEYS: u64 = 60_000;

fn tuning(cache_pages: usize) -> Tuning {
    Tuning {
        shard_pages: 16,
        buffer_entries: Some(7000),
        cache_pages: Some(cache_pages),
        ..Tuning::default()
    }
}

/// Asks for a known key in every `spacing`, and for absent ones between.
fn check(index: &Index, count: u64, spacing: u64) {
    let number = |position: u64| match position % spacing {
        0 => position % KEYS,
        _ => u64::MAX - position,
    };
    let answers = index.get_batch(&keys((0..count).map(number))).unwrap();
    assert_eq!(answers.len() as u64, count);
    for (number, answer) in (0..count).map(number).zip(answers.iter()) {
        assert_eq!(
            answer,
            (number < KEYS).then_some(&value(number)[..]),
            "{number}"
        );
    }
}

#[test]
fn every_answer_lands_in_its_place() {
    for cache_pages in [0, 100, 10_000] {
        let folder = tempfile::tempdir().unwrap();
        let options = options(tuning(cache_pages)).warm_up(false);
        let index = options.create(&folder).unwrap();
        load(&index, 0..KEYS, 1000);
        check(&index, 70_001, 1);
        index.close().unwrap();
        // Dense reads wait for the batch's end, and sparse ones start at once. No shard is loaded.
        for spacing in [1, 3, 50, 5000] {
            let index = options.open_read_only(&folder).unwrap();
            for count in [16_384, 16_385, 70_001] {
                check(&index, count, spacing);
            }
        }
    }
}

#[test]
fn folds_in_between_change_no_answer() {
    let index = options(simulated(tuning(50))).create("index").unwrap();
    load(&index, 0..KEYS, 1000);
    let is_loading = AtomicBool::new(true);
    thread::scope(|scope| {
        scope.spawn(|| {
            while is_loading.load(Relaxed) {
                check(&index, 40_000, 2);
                check(&index, 40_000, 50);
            }
        });
        let loader = scope.spawn(|| load(&index, KEYS..5 * KEYS, 20_000)).join();
        is_loading.store(false, Relaxed);
        loader.unwrap();
    });
    assert_eq!(
        index.get_batch(&keys(0..6 * KEYS)).unwrap().found() as u64,
        5 * KEYS
    );
}
