//! `SIGKILL` at random moments of a load, of its compactions, and of its recoveries.

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fs, thread};

use cuckoo_index::{Durability, Error, Scheme, Task};

use crate::child::{self, Child};
use crate::load::{self, assert_holds, batches_in, write_batches};

const KILLS_FOR_EACH_SCHEME: u64 = 5;

/// Reports how many batches have been acknowledged, first before opening.
fn load_until_killed(folder: &Path, case: u64) {
    child::report(0);
    let options = load::options()
        .scheme(Scheme::ALL[case as usize / 2])
        .durability([Durability::Immediate, Durability::Deferred][case as usize % 2]);
    let index = options.open_or_create(folder).unwrap();
    assert_eq!(index.stats().io, load::best_path());
    load::write_until_killed(index, &options, folder);
}

/// `KILL_ROUNDS` repeats it.
#[test]
fn nothing_acknowledged_is_lost_and_nothing_is_applied_twice() {
    if let Some((folder, case)) = child::role() {
        return load_until_killed(&folder, case);
    }
    let rounds = env::var("KILL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(0);
    for scheme in (0..rounds).flat_map(|_| 0..Scheme::ALL.len() as u64) {
        let folder = tempfile::tempdir().unwrap();
        let mut acknowledged = 0;
        for _ in 0..KILLS_FOR_EACH_SCHEME {
            let mut child = Child::start(folder.path(), 2 * scheme + random.u64(..2));
            // With only the first report, the kill falls into the creation or the recovery.
            let reports = if random.u8(..4) == 0 {
                1
            } else {
                random.u32(2..30)
            };
            for _ in 0..reports {
                acknowledged = acknowledged.max(child.next_report().unwrap());
            }
            thread::sleep(Duration::from_micros(random.u64(..4000)));
            acknowledged = acknowledged.max(child.kill().unwrap_or(0));

            match load::options().open_read_only(&folder) {
                Err(Error::NotFound { .. }) if acknowledged == 0 => {}
                opened => {
                    let index = opened.unwrap();
                    let found = batches_in(&index);
                    assert!(
                        (acknowledged..=acknowledged + 1).contains(&found),
                        "{found} for {acknowledged}"
                    );
                    assert_holds(&index, found);
                    acknowledged = found;
                }
            }
        }
    }
}

#[test]
fn the_log_is_bounded_and_recovery_shows_progress() {
    if let Some((folder, _)) = child::role() {
        let index = load::options().create(&folder).unwrap();
        write_batches(&index, 0..300).unwrap();
        child::report(index.stats().log_bytes_written);
        // Ends the process without closing the index.
        std::process::exit(0);
    }
    let folder = tempfile::tempdir().unwrap();
    let logged_bytes = Child::start(folder.path(), 0).finish();
    let kept = ["log-0", "log-1"].map(|name| fs::metadata(folder.path().join(name)).unwrap().len());
    assert!(
        kept.iter().sum::<u64>() < logged_bytes / 8,
        "{kept:?} of {logged_bytes}"
    );

    let (sender, receiver) = mpsc::channel();
    let options = load::options()
        .warm_up(false)
        .on_progress(move |progress| sender.send(progress).unwrap());
    let index = options.open_read_only(&folder).unwrap();
    index.warm_up().unwrap();
    let reports: Vec<_> = receiver.try_iter().collect();
    for task in [Task::Replay, Task::Scan] {
        let reports = || reports.iter().filter(|progress| progress.task == task);
        assert!(
            reports().any(|progress| progress.done < progress.total),
            "{task:?}"
        );
        assert!(
            reports().any(|progress| progress.done == progress.total),
            "{task:?}"
        );
    }
    assert_holds(&index, 300);
}
