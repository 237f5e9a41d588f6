//! The shared pseudoforest's own source, run under shuttle's scheduler, which may switch threads
//! at every atomic access.

#![cfg(test)]

use std::collections::BTreeSet;

use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread};

#[path = "../../../src/table/schemes/pseudoforest/shared/mod.rs"]
mod shared;

mod sync {
    pub use shuttle::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};
    pub use shuttle::thread::yield_now;
}

use shared::{InsertionCase, SharedForest, Worker};

/// So few that threads always meet.
const BUCKETS: u32 = 6;
const WRITERS: usize = 3;
const EDGES_EACH: usize = 3;

/// Each writer starts with one edge in place, inserts two more and removes one of the three, while
/// a reader looks for the starting edges that stay.
fn scenario() {
    let draw = |range: std::ops::Range<u32>| thread_rng().gen_range(range);
    let ends: [_; WRITERS * EDGES_EACH] =
        std::array::from_fn(|_| [draw(0..BUCKETS / 2), draw(BUCKETS / 2..BUCKETS)]);
    let doomed: [_; WRITERS] = std::array::from_fn(|_| draw(0..EDGES_EACH as u32) as usize);
    let ends_of = |edge: u32| ends[(edge - BUCKETS) as usize];
    let edge = |writer: usize, turn: usize| BUCKETS + (writer * EDGES_EACH + turn) as u32;
    let insert = |worker: &mut Worker<'_>, edge| {
        (worker.insert(edge, ends_of(edge)) != InsertionCase::Max).then_some(edge)
    };

    let forest = SharedForest::new(BUCKETS as usize, ends.len(), WRITERS, EDGES_EACH + 1);
    let is_found = |edge| forest.find(ends_of(edge), |held| held == edge).is_some();
    let mut workers = Vec::from_iter(forest.workers());
    let mut placed = [[None; EDGES_EACH]; WRITERS];
    for (writer, worker) in workers.iter_mut().enumerate() {
        placed[writer][0] = insert(worker, edge(writer, 0));
    }
    let staying = (0..WRITERS).filter(|&writer| doomed[writer] != 0);
    let staying = Vec::from_iter(staying.filter_map(|writer| placed[writer][0]));

    thread::scope(|scope| {
        for (writer, (worker, placed)) in workers.iter_mut().zip(&mut placed).enumerate() {
            scope.spawn(move || {
                for (turn, place) in placed.iter_mut().enumerate() {
                    if turn > 0 {
                        *place = insert(worker, edge(writer, turn));
                    }
                    if let Some(edge) = place.take_if(|_| turn == doomed[writer]) {
                        worker.remove(edge);
                    }
                }
            });
        }
        for _ in 0..12 {
            assert!(staying.iter().all(|&edge| is_found(edge)), "a false miss");
        }
    });

    let present = BTreeSet::from_iter(placed.into_iter().flatten().flatten());
    let mut held = Vec::from_iter((0..BUCKETS).filter_map(|bucket| forest.held_by(bucket)));
    held.sort();
    assert_eq!(held, Vec::from_iter(present.iter().copied()));
    assert!(present.iter().all(|&edge| is_found(edge)));
    let edges = Vec::from_iter(present.into_iter().map(ends_of));
    for (bucket, settled) in (0..).zip(forest.settle()) {
        assert_eq!(
            settled.subgraph,
            subgraph_of(bucket, &edges),
            "bucket {bucket} of {edges:?}"
        );
        let held = forest.held_by(bucket).map(ends_of);
        assert_eq!(
            settled.backup,
            held.map(|[one, other]| one ^ other ^ bucket)
        );
    }
}

/// The lowest bucket of a subgraph and whether it is maximal, by flooding.
fn subgraph_of(bucket: u32, edges: &[[u32; 2]]) -> Option<(u32, bool)> {
    let mut members = BTreeSet::from([bucket]);
    let mut inside = Vec::new();
    for _ in edges {
        inside = edges
            .iter()
            .filter(|ends| ends.iter().any(|end| members.contains(end)))
            .collect();
        members.extend(inside.iter().copied().flatten());
    }
    let lowest = *members.first()?;
    (!inside.is_empty()).then_some((lowest, inside.len() == members.len()))
}

fn config() -> Config {
    let mut config = Config::new();
    config.silence_warnings = true;
    config.failure_persistence = shuttle::FailurePersistence::Print;
    config
}

#[test]
fn random_schedules() {
    Runner::new(RandomScheduler::new_from_seed(1, 3000), config()).run(scenario);
}

#[test]
fn schedules_with_a_few_long_delays() {
    Runner::new(PctScheduler::new_from_seed(1, 8, 6000), config()).run(scenario);
}
