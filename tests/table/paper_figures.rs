//! Small seeded runs of the experiments that `bench papers` runs at full size.

use cuckoo_index_test_kit::counted::{
    self, BLOCKED, BLOCKED_MULTI_COPY, BUCKETIZED, CUCKOO, HORTON, Keys, MIN_COUNTER, MULTI_COPY,
    Setup, Trial,
};

const RANDOM: Trial = Trial {
    slots: 1 << 17,
    keys: Keys::Random,
    seed: 1,
};
const STRUCTURED: Trial = Trial {
    keys: Keys::DocumentWords,
    ..RANDOM
};

#[test]
fn insertion_cases_match_cocuckoo() {
    // At a sixteenth of the size, chance moves a share four times as far.
    for (millions, paper) in [
        (2.0, [25.67, 37.96, 0.0, 13.98, 13.14, 9.24]),
        (1.5, [32.93, 40.49, 0.0, 3.59, 16.75, 6.23]),
        (1.0, [44.68, 39.60, 0.0, 0.0, 15.72, 0.0]),
        (0.5, [64.44, 30.17, 0.0, 0.0, 5.39, 0.0]),
    ] {
        let ours = counted::insertion_cases(RANDOM, millions / 2.097_152);
        assert!(
            ours.iter()
                .zip(paper)
                .all(|(ours, paper)| (ours - paper).abs() < 0.8),
            "{ours:?}"
        );
    }
}

#[test]
fn copies_put_off_the_first_collision() {
    let mean = |setup| {
        let trials = (0..5).map(|seed| Trial {
            slots: 30_000,
            seed,
            ..RANDOM
        });
        trials
            .map(|trial| counted::first_collision(setup, trial))
            .sum::<f64>()
            / 5.0
    };
    let loads = [CUCKOO, MULTI_COPY, BLOCKED, BLOCKED_MULTI_COPY].map(mean);
    assert!(
        loads.windows(2).all(|pair| pair[0] + 8.0 < pair[1]),
        "{loads:?}"
    );
}

#[test]
fn copies_save_kicks() {
    for (copies, single, load, saving, trial) in [
        (MULTI_COPY, CUCKOO, 0.85, 0.5, RANDOM),
        (BLOCKED_MULTI_COPY, BLOCKED, 0.95, 0.7, STRUCTURED),
    ] {
        let kicks = [copies, single].map(|setup| counted::kicks_approaching(setup, trial, load));
        assert!(
            kicks[0] as f64 <= kicks[1] as f64 * (1.0 - saving),
            "{kicks:?}"
        );
    }
}

#[test]
fn copies_save_reads_and_writes_in_a_crowded_table() {
    let trial = Trial {
        slots: 9000,
        ..RANDOM
    };
    let [copies, single] =
        [MULTI_COPY, CUCKOO].map(|it| counted::insertion_cost(it, trial, 0.85, 1000));
    assert!(copies.kicks < 0.6 * single.kicks);
    assert!(copies.buckets_read < 0.4 * single.buckets_read);
    assert!(copies.buckets_written < 0.7 * single.buckets_written);
}

#[test]
fn the_stash_is_as_small_as_mccuckoos_and_as_seldom_visited() {
    let stashed = |setup, load| counted::fill(setup, RANDOM, load).percent_stashed;
    assert!((0.5..1.2 * 1.047).contains(&stashed(MULTI_COPY, 0.93)));
    assert!((0.1..1.2 * 0.305).contains(&stashed(BLOCKED_MULTI_COPY.max_kicks(200), 1.0)));
    let lookups = counted::look_up(MULTI_COPY.max_kicks(200), RANDOM, 0.93);
    assert!(lookups.percent_of_misses_in_stash <= 0.01);
}

#[test]
fn kick_counters_beat_a_random_walk() {
    let totals = |setup: Setup| {
        let trials = (0..5).map(|seed| Trial {
            slots: 220_000,
            seed,
            ..STRUCTURED
        });
        let fillings = trials.map(|trial| counted::fill(setup.max_kicks(80), trial, 1.0 / 1.1));
        fillings.fold((0.0, 0.0), |sum, it| {
            (sum.0 + it.first_failure / 5.0, sum.1 + it.kicks as f64)
        })
    };
    let (steered, random) = (totals(MIN_COUNTER), totals(CUCKOO));
    assert!(
        steered.0 >= random.0 + 4.0 && steered.1 <= 0.55 * random.1,
        "{steered:?} {random:?}"
    );
}

#[test]
fn buckets_of_four_reach_95_percent() {
    assert!(counted::fill(BUCKETIZED, STRUCTURED, 0.97).first_failure >= 95.0);
}

#[test]
fn horton_lookups_read_about_one_bucket() {
    let lookups = counted::look_up(HORTON, RANDOM, 0.9);
    assert!(lookups.buckets_per_hit <= 1.2 && lookups.buckets_per_miss <= 1.1);
}

#[test]
fn doomed_insertions_are_foreseen_and_cost_nothing() {
    let doomed = counted::doomed_insertions(Trial {
        slots: 600,
        ..RANDOM
    });
    assert!(doomed.insertions > 50);
    assert_eq!([doomed.kicks, doomed.reads, doomed.wrong_verdicts], [0; 3]);
}
