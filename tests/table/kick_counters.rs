//! Kick counters under churn that fills them all.

use std::ops::Range;

use cuckoo_index::unstable::table::{Scheme, SchemeRequest};

use crate::support::{Step, Stored, layout, request};

/// Replaces every key once in each round. Gives the kicks that this took.
fn churn(stored: &mut Stored, rounds: Range<u64>) -> u64 {
    let (keys, before) = (stored.keys(), stored.counts.kicks);
    let end = rounds.end * keys;
    for first in (rounds.start * keys..end).step_by(20) {
        let steps = |key| [Step::Remove(key), Step::Insert(key + keys, 0)];
        let steps = Vec::from_iter((first..end.min(first + 20)).flat_map(steps));
        stored.apply(&steps).unwrap();
    }
    stored.counts.kicks - before
}

#[test]
fn saturated_kick_counters_do_no_worse_than_a_random_walk() {
    let [mut steered, mut random] = [Scheme::MinCounter, Scheme::Standard].map(|scheme| {
        let request = SchemeRequest {
            choices: Some(3),
            ..request(scheme)
        };
        Stored::at_load(layout(&request, 1016), 20, 0.85)
    });
    assert!(churn(&mut steered, 0..20) < churn(&mut random, 0..20));
    let counters = steered
        .table
        .histograms(&steered.layout, &steered.bodies())
        .kick_counters;
    assert!(
        counters[&31] * 10 > counters.values().sum::<u64>() * 9,
        "{counters:?}"
    );

    // Counted apart, or the gains from before the counters filled would hide a loss. The two walks
    // are now alike, so they may differ by chance.
    let kicks = [&mut steered, &mut random].map(|stored| churn(stored, 20..40));
    assert!(kicks[0] * 100 <= kicks[1] * 105, "{kicks:?}");
    assert_eq!(steered.counts.stashed, 0);
}
