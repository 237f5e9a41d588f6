//! A load whose result follows from the number of batches alone.
//!
//! Each batch adds new keys, removes some of an earlier batch, and adds one to a counter.

use std::ops::Range;
use std::path::Path;

use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Index, IoMode, Options, Result};

use crate::child;

const ADDED: u64 = 200;
const REMOVED: u64 = 50;
/// Far enough back that the removed keys have left the buffer.
const REMOVAL_LAG: u64 = 12;
const COUNTER: u64 = u64::MAX;

/// Whole pages and background threads, but buffers and shards so small that they are always busy.
pub fn options() -> Options {
    Options::new().tuning(Tuning {
        shard_pages: 16,
        buffer_entries: Some(1000),
        cache_pages: Some(8),
        ..Tuning::default()
    })
}

/// The path that an index must choose by itself here.
pub fn best_path() -> IoMode {
    match io_uring::IoUring::new(1) {
        Ok(_) => IoMode::Uring,
        Err(_) => IoMode::Pread,
    }
}

pub fn keys(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    numbers
        .into_iter()
        .flat_map(|number| [number.to_le_bytes(); 4])
        .flatten()
        .collect()
}

fn number(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(*bytes.first_chunk().unwrap())
}

pub fn batches_in(index: &Index) -> u64 {
    index
        .get(&keys([COUNTER]))
        .unwrap()
        .map_or(0, |count| number(&count))
}

pub fn write_batch(index: &Index, batch: u64) -> Result<()> {
    let added = batch * ADDED..(batch + 1) * ADDED;
    let removed = batch
        .checked_sub(REMOVAL_LAG)
        .map_or(0..0, |old| old * ADDED..old * ADDED + REMOVED);
    let numbers: Vec<_> = added.clone().chain(removed).chain([COUNTER]).collect();
    let change = |position: usize, value: Option<&[u8]>| match numbers[position] {
        COUNTER => Some(value.map_or(0, number) + 1),
        key => added.contains(&key).then_some(!key),
    };
    let keys = keys(numbers.iter().copied());
    index
        .update_batch(&keys, |position, value| {
            change(position, value).map(u64::to_le_bytes)
        })
        .map(drop)
}

pub fn write_batches(index: &Index, batches: Range<u64>) -> Result<()> {
    batches
        .into_iter()
        .try_for_each(|batch| write_batch(index, batch))
}

/// Lookups, iteration and the count all show exactly the first `batches`.
pub fn assert_holds(index: &Index, batches: u64) {
    assert_eq!(batches_in(index), batches);
    let is_present = |key: &u64| {
        let batch = key / ADDED;
        batch < batches && (key % ADDED >= REMOVED || batch + REMOVAL_LAG >= batches)
    };
    let asked = 0..(batches + 2) * ADDED;
    let answers = index.get_batch(&keys(asked.clone())).unwrap();
    for (key, answer) in asked.clone().zip(answers.iter()) {
        assert_eq!(
            answer.map(number),
            is_present(&key).then_some(!key),
            "key {key} after {batches} batches"
        );
    }

    let mut listed: Vec<_> = index
        .entries()
        .unwrap()
        .map(|entry| number(&entry.unwrap().0))
        .collect();
    listed.sort_unstable();
    assert_eq!(index.len(), listed.len() as u64);
    assert!(
        listed.into_iter().eq(asked
            .filter(is_present)
            .chain((batches > 0).then_some(COUNTER)))
    );
    assert_eq!(index.verify().unwrap().faults, []);
}

/// Writes and reports batch after batch, and compacts or reopens now and then.
pub fn write_until_killed(mut index: Index, options: &Options, folder: &Path) {
    for batch in batches_in(&index).. {
        write_batch(&index, batch).unwrap();
        child::report(batch + 1);
        if batch % 17 == 16 {
            index.compact().unwrap();
        } else if batch % 23 == 22 {
            index.close().unwrap();
            index = options.open(folder).unwrap();
        }
    }
}
