//! Readers in other processes beside a writer, with kills on both sides.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use cuckoo_index::{Durability, Index, IoMode};

use crate::child::{self, Child};
use crate::load::{self, assert_holds, batches_in, write_batch, write_batches};

const WRITER: u64 = 0;
const FOLLOWER: u64 = 1;
const IDLER: u64 = 2;

fn play(folder: &Path, role: u64) {
    if role == WRITER {
        let options = load::options().durability(Durability::Deferred);
        load::write_until_killed(options.open(folder).unwrap(), &options, folder);
    }
    let reader = load::options().open_reader(folder).unwrap();
    loop {
        assert_holds(&reader, batches_in(&reader));
        child::report(batches_in(&reader));
        match role {
            FOLLOWER => _ = reader.refresh().unwrap(),
            _ => std::thread::park(),
        }
    }
}

#[test]
fn every_view_is_whole_and_has_all_that_was_acknowledged() {
    if let Some((folder, role)) = child::role() {
        return play(&folder, role);
    }
    let folder = tempfile::tempdir().unwrap();
    let open = |mode| load::options().io(mode).open_reader(&folder).unwrap();
    write_batches(&load::options().create(&folder).unwrap(), 0..5).unwrap();
    let (following, mut old) = (open(IoMode::Auto), Vec::<(Index, u64)>::new());
    let mut random = fastrand::Rng::with_seed(0);
    let rounds = std::env::var("KILL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    for mode in [IoMode::Auto, IoMode::Mmap, IoMode::Pread].repeat(2 * rounds) {
        let (mut writer, mut follower) = (
            Child::start(folder.path(), WRITER),
            Child::start(folder.path(), FOLLOWER),
        );
        follower.next_report().unwrap();
        for _ in 0..3 {
            let acknowledged = (0..random.u32(1..20))
                .map(|_| writer.next_report().unwrap())
                .max()
                .unwrap();
            following.refresh().unwrap();
            let reader = open(mode);
            for index in [&following, &reader] {
                assert!(batches_in(index) >= acknowledged);
                assert_holds(index, batches_in(index));
            }
            let batches = batches_in(&reader);
            old.push((reader, batches));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..4000)));
        writer.kill();
        follower.kill();
        let (reader, batches) = old.swap_remove(random.usize(..old.len()));
        assert_holds(&reader, batches);
    }
    old.iter()
        .for_each(|(reader, batches)| assert_holds(reader, *batches));
}

/// Compacts beside the reader that `arrive` starts, and closes after `leave` has ended it.
fn assert_space_returns<R>(arrive: impl Fn(&Path) -> R, leave: impl Fn(R, &Index)) {
    let folder = tempfile::tempdir().unwrap();
    let index = load::options().create(&folder).unwrap();
    write_batches(&index, 0..100).unwrap();
    index.compact().unwrap();
    let reader = arrive(folder.path());
    write_batches(&index, 100..130).unwrap();
    index.compact().unwrap();
    let held_bytes = index.stats().held_bytes;
    assert!(held_bytes > 500_000, "{held_bytes}");
    let table_bytes = || fs::metadata(folder.path().join("table")).unwrap().len();
    let before = table_bytes();
    leave(reader, &index);
    index.close().unwrap();
    let after = table_bytes();
    assert!(
        after < before - held_bytes * 9 / 10,
        "{before} bytes became {after}, and {held_bytes} were held"
    );
}

#[test]
fn closing_returns_the_space_of_a_reader_that_has_just_left() {
    let arrive = |folder: &Path| load::options().open_reader(folder).unwrap();
    assert_space_returns(arrive, |reader, _| reader.close().unwrap());
}

#[test]
fn a_killed_reader_costs_nothing() {
    if let Some((folder, role)) = child::role() {
        return play(&folder, role);
    }
    let arrive = |folder: &Path| {
        let mut reader = Child::start(folder, IDLER);
        assert_eq!(reader.next_report(), Some(100));
        reader
    };
    assert_space_returns(arrive, |reader, index| {
        reader.kill();
        // The kernel may drop a dead process's lease a moment after `wait` has returned.
        let deadline = Instant::now() + Duration::from_secs(60);
        while index.stats().held_bytes > 0 {
            assert!(Instant::now() < deadline, "the lease outlives its reader");
            std::thread::sleep(Duration::from_millis(5));
        }
    });
}

#[test]
fn writers_queue_when_asked_to() {
    if let Some((folder, _)) = child::role() {
        for _ in 0..5 {
            let index = load::options()
                .wait(Duration::MAX)
                .open_or_create(&folder)
                .unwrap();
            let batch = batches_in(&index);
            std::thread::sleep(Duration::from_millis(100));
            write_batch(&index, batch).unwrap();
        }
        return child::report(0);
    }
    let folder = tempfile::tempdir().unwrap();
    for child in [(); 4].map(|()| Child::start(folder.path(), WRITER)) {
        child.finish();
    }
    assert_holds(&load::options().open_reader(&folder).unwrap(), 20);
}
