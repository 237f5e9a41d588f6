//! Iterators and readers cost at most one copy of the index, and nothing once they have left.

use std::time::Duration;

use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Index, Options};

use crate::support::{assert_holds, keys, load, model_of, options, simulated, tiny_tuning, values};

const COUNT: u64 = 6000;

fn loaded(background: bool) -> (Options, Index) {
    let options = options(simulated(Tuning {
        background,
        buffer_entries: Some(500),
        ..tiny_tuning()
    }));
    let index = options.create("index").unwrap();
    load(&index, 0..COUNT, 500);
    index.compact().unwrap();
    index.close().unwrap();
    let index = options.open("index").unwrap();
    (options, index)
}

fn overwrite(index: &Index, round: u64) {
    for first in (0..COUNT).step_by(500) {
        index
            .insert_batch(
                &keys(first..first + 500),
                &values(round + first..round + first + 500),
            )
            .unwrap();
    }
}

#[test]
fn an_iterator_or_a_reader_keeps_one_copy_however_much_is_written() {
    let grown_bytes = |has_reader: bool| {
        let (options, mut index) = loaded(false);
        let first_bytes = index.stats().disk_bytes;
        let reader = has_reader.then(|| options.open_reader("index").unwrap());
        for round in 1..=15 {
            overwrite(&index, round);
            if round > 7 {
                index.close().unwrap();
                index = options.open("index").unwrap();
            }
        }
        reader.inspect(|reader| assert_holds(reader, &model_of(0..COUNT)));
        (first_bytes, index.stats().disk_bytes)
    };
    let ((copy_bytes, unheld_bytes), (_, held_bytes)) = (grown_bytes(false), grown_bytes(true));
    assert!(
        held_bytes <= unheld_bytes + copy_bytes * 5 / 4,
        "{held_bytes} for {unheld_bytes} and {copy_bytes}"
    );

    let (_, index) = loaded(false);
    let entries = index.entries().unwrap();
    (1..=15).for_each(|round| overwrite(&index, round));
    let held_bytes = index.stats().held_bytes;
    assert!(
        (copy_bytes * 3 / 4..=copy_bytes).contains(&held_bytes),
        "{held_bytes} for {copy_bytes}"
    );
    assert!(
        entries
            .map(Result::unwrap)
            .collect::<crate::support::Model>()
            == model_of(0..COUNT)
    );
    assert_eq!(index.stats().held_bytes, 0);
}

#[test]
fn a_compaction_is_finished_when_its_readers_have_left() {
    for background in [true, false] {
        let (options, index) = loaded(background);
        let limit_bytes = index.stats().disk_bytes * 11 / 10;
        let readers = (
            index.entries().unwrap(),
            options.open_reader("index").unwrap(),
        );
        overwrite(&index, 1);
        index.compact().unwrap();
        assert!(index.stats().disk_bytes > limit_bytes * 3 / 2);
        // One that moves on sees the pages that are then moved.
        drop(readers.0);
        readers.1.refresh().unwrap();
        std::thread::sleep(Duration::from_millis(200));
        drop(readers.1);
        // Without a background thread it is left to closing. A failure here is a hang.
        while background && index.stats().disk_bytes > limit_bytes {
            std::thread::sleep(Duration::from_millis(10));
        }
        index.close().unwrap();
        let bytes = options.open("index").unwrap().stats().disk_bytes;
        assert!(bytes <= limit_bytes, "{bytes} for {limit_bytes}");
    }
}

#[test]
fn a_refresh_keeps_the_ram_state_of_tables_that_have_not_changed() {
    let (options, index) = loaded(false);
    let reader = options.open_reader("index").unwrap();
    reader.warm_up().unwrap();
    load(&index, COUNT..COUNT + 10, 10);
    let before = reader.stats();
    assert!(reader.refresh().unwrap());
    assert_eq!(
        reader.stats().page_reads,
        before.page_reads,
        "only the log is read"
    );

    index.flush().unwrap();
    assert!(reader.refresh().unwrap());
    reader.warm_up().unwrap();
    let after = reader.stats();
    assert_eq!(after.scans, before.scans);
    assert!(after.page_reads - before.page_reads < 30, "{after:?}");
    assert_holds(&reader, &model_of(0..COUNT + 10));
}

#[test]
fn a_capacity_costs_an_empty_index_little() {
    let options = options(simulated(Tuning::default()))
        .backlog(0.0)
        .capacity(u64::MAX);
    options.create("index").unwrap().close().unwrap();
    assert!(options.open("index").unwrap().stats().disk_bytes < 1 << 20);
}

#[test]
fn short_writers_reuse_the_holes_that_a_reader_which_lags_leaves_them() {
    let (options, index) = loaded(false);
    let copy_bytes = index.stats().disk_bytes;
    drop(index);
    let reader = options.open_reader("index").unwrap();
    for round in 1..=45 {
        let index = options.open("index").unwrap();
        overwrite(&index, round);
        index.close().unwrap();
        if round % 3 == 0 {
            assert_eq!(reader.verify().unwrap().faults, []);
            reader.refresh().unwrap();
        }
        let bytes = reader.stats().disk_bytes;
        assert!(
            bytes < 4 * copy_bytes,
            "{bytes} for {copy_bytes} in round {round}"
        );
    }
}
