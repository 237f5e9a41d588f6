//! A caller that is slow at reading holds nobody up, and does not read twice.

use std::sync::Arc;
use std::sync::mpsc::channel;
use std::thread;

use cuckoo_index::unstable::Tuning;
use cuckoo_index::unstable::io::SimulatedDisk;
use cuckoo_index::{Index, Options};

use crate::meddling::{Meddled, with_meddler};

fn meddled() -> Options {
    let disk = Arc::new(Meddled {
        disk: SimulatedDisk::new(1, 256),
        has_leases: true,
    });
    let tuning = Tuning {
        disk,
        page_bytes: 256,
        shard_pages: 24,
        buffer_entries: Some(48),
        cache_pages: Some(0),
        background: false,
        ..Tuning::default()
    };
    Options::new().key_size(8).value_size(8).tuning(tuning)
}

/// Each number is its own key and value.
fn packed(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    numbers.into_iter().flat_map(u64::to_le_bytes).collect()
}

fn assert_holds(index: &Index, count: u64) {
    let answers = index.get_batch(&packed(0..count)).unwrap();
    assert!(answers.iter().flatten().flatten().eq(&packed(0..count)));
    assert_eq!(
        (index.len(), index.verify().unwrap().faults),
        (count, vec![])
    );
}

#[test]
fn a_large_write_reads_its_pages_once_while_others_are_flushed() {
    let index = Arc::new(meddled().create("index").unwrap());
    index
        .insert_batch(&packed(0..3000), &packed(0..3000))
        .unwrap();
    index.compact().unwrap();
    let reads = || index.stats().lookup_page_reads;
    let before = reads();
    index.get_batch(&packed(0..3100)).unwrap();
    let (once, before) = (reads() - before, reads());

    let mut other = Some(index.clone());
    let meddler = move || {
        let Some(index) = other.take() else { return };
        let write = || {
            index.insert(&packed([3000]), &packed([1])).unwrap();
            index.remove(&packed([5])).unwrap();
            index.flush().unwrap();
            index.insert(&packed([3000]), &packed([3000])).unwrap();
            index.flush().unwrap();
            index.insert(&packed([3001]), &packed([3001])).unwrap();
        };
        thread::scope(|scope| _ = scope.spawn(write));
    };
    let answers = with_meddler(meddler, || {
        index.get_or_insert_batch(&packed(0..3100), &packed(0..3100))
    })
    .unwrap();
    assert_eq!(
        [5, 3000, 3001].map(|position| answers.get(position)),
        [None, Some(&packed([3000])[..]), Some(&packed([3001])[..])]
    );
    assert!(
        reads() - before < once * 11 / 10,
        "{} for {once}",
        reads() - before
    );
    assert_holds(&index, 3100);
}

/// A failure here is a hang.
#[test]
fn durable_writes_and_lookups_go_on_during_the_reads_of_verify() {
    let index = meddled().create("index").unwrap();
    index
        .insert_batch(&packed(0..500), &packed(0..500))
        .unwrap();
    let ((ask, asked), (answer, answered)) = (channel(), channel());
    let count = thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let write = |(number, ())| {
                index.insert(&packed([number]), &packed([number])).unwrap();
                assert!(index.contains(&packed([number])).unwrap());
                answer.send(()).unwrap();
            };
            (500..).zip(asked).map(write).count() as u64
        });
        let meddler = move || ask.send(()).map(|()| answered.recv().unwrap()).unwrap();
        assert_eq!(with_meddler(meddler, || index.verify()).unwrap().faults, []);
        writer.join().unwrap()
    });
    assert!(count > 10);
    assert_holds(&index, 500 + count);
}
