//! What lookups cost, counted in page reads.

use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Durability, Options};

use crate::support::{assert_holds, keys, load, model_of, options, simulated, tiny_tuning};

#[test]
fn a_hit_reads_one_page_and_a_miss_almost_none() {
    const KEYS: u64 = 150_000;
    // Sequential keys with a long shared prefix, which must cost what random ones do.
    let wide = |numbers: std::ops::Range<u64>| -> Vec<u8> {
        numbers
            .flat_map(|number| [[0; 8], [0; 8], [0; 8], number.to_be_bytes()])
            .flatten()
            .collect()
    };
    let tuning = Tuning {
        buffer_entries: Some(10_000),
        cache_pages: Some(0),
        use_extensions: false,
        ..Tuning::default()
    };
    let options = Options::new()
        .durability(Durability::Deferred)
        .tuning(simulated(tuning));
    let index = options.create("index").unwrap();
    for first in (0..KEYS).step_by(5000) {
        index
            .insert_batch(&wide(first..first + 5000), &[1; 8 * 5000])
            .unwrap();
    }
    index.close().unwrap();

    let index = options.open_read_only("index").unwrap();
    let reads_for = |numbers: std::ops::Range<u64>, is_present| {
        let before = index.stats().lookup_page_reads;
        assert!(
            wide(numbers.clone())
                .chunks(32)
                .all(|key| index.contains(key).unwrap() == is_present)
        );
        (index.stats().lookup_page_reads - before) as f64 / numbers.count() as f64
    };
    assert!((1.0..=1.02).contains(&reads_for(0..20_000, true)));
    assert!(reads_for(KEYS..2 * KEYS, false) <= 0.01);
    assert_eq!(
        index.stats().scans,
        0,
        "a cleanly closed index has summaries"
    );

    let before = index.stats();
    assert_eq!(
        index.get_batch(&wide(0..KEYS)).unwrap().found() as u64,
        KEYS
    );
    let reads = index.stats().lookup_page_reads - before.lookup_page_reads;
    assert!(
        reads < 2 * before.disk_bytes / 4096,
        "a batch read {reads} pages"
    );
}

#[test]
fn a_batch_may_be_far_larger_than_the_buffer() {
    let options = options(simulated(tiny_tuning()));
    let index = options.create("index").unwrap();
    load(&index, 0..20_000, 10_000);
    assert_eq!(index.get_batch(&keys(0..30_000)).unwrap().found(), 20_000);
    index.close().unwrap();
    assert_holds(&options.open("index").unwrap(), &model_of(0..20_000));
}

#[test]
fn a_commit_writes_what_changed_whatever_the_size() {
    let tuning = Tuning {
        page_bytes: 4096,
        shard_pages: 2,
        buffer_entries: Some(50_000),
        ..tiny_tuning()
    };
    let index = options(simulated(tuning)).create("index").unwrap();
    load(&index, 0..200_000, 10_000);
    index.flush().unwrap();
    let before = index.stats();
    load(&index, 200_000..200_001, 1);
    index.flush().unwrap();
    assert!(before.shards > 300);
    assert!(index.stats().page_writes - before.page_writes <= 10);
}

#[test]
fn a_capacity_hint_spares_the_splits_without_a_backlog() {
    let index = options(simulated(tiny_tuning()))
        .backlog(0.0)
        .capacity(6000)
        .create("index")
        .unwrap();
    load(&index, 0..4000, 40);
    index.flush().unwrap();
    assert_eq!((index.stats().splits, index.stats().spills), (0, 0));
    load(&index, 4000..12_000, 40);
    assert_holds(&index, &model_of(0..12_000));
}
