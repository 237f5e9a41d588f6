//! Power cuts at every call of the write paths that the workload leaves out.

use cuckoo_index::unstable::io::SimulatedDisk;
use cuckoo_index::{Error, Index, Scheme};

use crate::harness::{Contents, FOLDER, Keys, Setup, Step, Trial};
use crate::workload::LIVES;

/// Calls `check` with the index as each cut since the last `take_snapshots` leaves it.
fn after_each_cut(disk: &SimulatedDisk, setup: &Setup, mut check: impl FnMut(&Index)) {
    let snapshots = disk.take_snapshots();
    assert!(snapshots.len() > 3);
    for (call, killed) in snapshots {
        for seed in 0..3 {
            let disk = killed.fork(call.number << 8 | seed);
            disk.power_cut();
            let index = setup.options(&disk, 7).open(FOLDER).unwrap();
            assert_eq!(index.verify().unwrap().faults, [], "{call:?}");
            check(&index);
        }
    }
}

#[test]
fn retain_removes_nothing_else_and_can_be_repeated() {
    let setup = Setup::new(Scheme::Hybrid);
    let mut trial = Trial::new(setup, 0);
    trial.run(&LIVES[0][..6]).unwrap();
    let keep = |key: &[u8], _: &[u8]| key[0].is_multiple_of(3);
    let mut expected = trial.contents().clone();
    for (number, value) in expected.values.iter_mut().enumerate() {
        value.take_if(|_| !keep(&setup.key(number), &[]));
    }
    trial.disk.take_snapshots();
    let removed = trial.index().unwrap().retain(keep).unwrap();
    assert_eq!(removed, trial.contents().entries() - expected.entries());
    after_each_cut(&trial.disk, &setup, |index| {
        index.retain(keep).unwrap();
        assert!(Contents::of(index, &setup).unwrap().unwrap() == expected);
    });
}

#[test]
fn writing_around_a_reader_loses_nothing() {
    let setup = Setup::new(Scheme::Hybrid);
    let mut trial = Trial::new(setup, 0);
    trial.run(LIVES[0]).unwrap();
    let _reader = setup.options(&trial.disk, 3).open_reader(FOLDER).unwrap();
    trial.run(LIVES[1]).unwrap();
    trial.disk.take_snapshots();
    trial
        .run(&[Step::Open, Step::Compact, Step::Close])
        .unwrap();
    after_each_cut(&trial.disk, &setup, |index| {
        assert!(Contents::of(index, &setup).unwrap().unwrap() == *trial.contents());
    });
}

#[test]
fn a_new_purpose_is_taken_whole_and_only_without_entries() {
    let setup = Setup::new(Scheme::Hybrid);
    let mut trial = Trial::new(setup, 0);
    trial.run(LIVES[0]).unwrap();
    let options = setup
        .options(&trial.disk, 3)
        .purpose("new")
        .repurpose_if_empty(true);
    assert!(matches!(options.open(FOLDER), Err(Error::Mismatch { .. })));
    trial.run(&[Step::Open, Step::Remove(Keys::ALL)]).unwrap();
    trial.kill();

    trial.disk.take_snapshots();
    options
        .open(FOLDER)
        .unwrap()
        .insert(&setup.key(1), &setup.value(1))
        .unwrap();
    let mut seen = std::collections::BTreeSet::new();
    after_each_cut(&trial.disk, &setup, |index| {
        _ = seen.insert((index.purpose().to_owned(), index.len()))
    });
    assert_eq!(
        Vec::from_iter(seen),
        [("".into(), 0), ("new".into(), 0), ("new".into(), 1)]
    );
}
