//! The experiments that count events. The library's tests run this same module on small tables.

mod rig;

use cuckoo_index::unstable::table::{Entry, Scheme};

pub use self::rig::{Keys, Setup, Trial};
use self::rig::{Rig, Stored};

pub const CUCKOO: Setup = Setup::new(Scheme::Standard, 3, 1);
pub const MULTI_COPY: Setup = Setup::new(Scheme::MultiCopy, 3, 1);
pub const BLOCKED: Setup = Setup::new(Scheme::Bucketized, 3, 3);
pub const BLOCKED_MULTI_COPY: Setup = Setup::new(Scheme::MultiCopy, 3, 3);
pub const MIN_COUNTER: Setup = Setup::new(Scheme::MinCounter, 3, 1);
pub const BUCKETIZED: Setup = Setup::new(Scheme::Bucketized, 2, 4);
pub const HORTON: Setup = Setup::new(Scheme::Horton, 2, 8);
const PSEUDOFOREST: Setup = Setup::new(Scheme::Pseudoforest, 2, 1);

/// A power of two, so that a table can have exactly 2^21 slots.
const BUCKETS_PER_PAGE: usize = 64;

fn percent(part: u64, whole: usize) -> f64 {
    100.0 * part as f64 / whole as f64
}

/// The percentage of insertions in each of CoCuckoo's six cases, made by two threads.
pub fn insertion_cases(trial: Trial, load: f64) -> [f64; 6] {
    let rig = Rig::new(PSEUDOFOREST, trial, load, BUCKETS_PER_PAGE);
    let entries = rig.entries();
    let (_, counts) = rig.build(&entries, 2);
    counts
        .insertion_cases
        .map(|count| percent(count, entries.len()))
}

/// The percent load at which an insertion first finds no room without kicks.
pub fn first_collision(setup: Setup, trial: Trial) -> f64 {
    // Filling no further than needed saves most of the time.
    let attempt = |load| {
        let rig = Rig::new(setup, trial, load, BUCKETS_PER_PAGE);
        let (_, counts) = rig.build(&rig.entries(), 1);
        counts
            .first_collision
            .map(|count| percent(count, rig.slots))
    };
    let loads = if setup.slots == 1 {
        [0.3, 1.0]
    } else {
        [0.7, 1.0]
    };
    loads.into_iter().find_map(attempt).unwrap_or(100.0)
}

/// What filling a table to some load took.
pub struct Filling {
    pub kicks: u64,
    pub percent_stashed: f64,
    /// The percent load at the first insertion that failed, or the final load if none did.
    pub first_failure: f64,
}

pub fn fill(setup: Setup, trial: Trial, load: f64) -> Filling {
    let rig = Rig::new(setup, trial, load, BUCKETS_PER_PAGE);
    let entries = rig.entries();
    let (_, counts) = rig.build(&entries, 1);
    Filling {
        kicks: counts.kicks,
        percent_stashed: percent(counts.stashed, entries.len()),
        first_failure: percent(
            counts.first_failure.unwrap_or(entries.len() as u64),
            rig.slots,
        ),
    }
}

/// Kicks made by the insertions of the last point of load. The two fillings agree until then.
pub fn kicks_approaching(setup: Setup, trial: Trial, load: f64) -> u64 {
    fill(setup, trial, load).kicks - fill(setup, trial, load - 0.01).kicks
}

/// Lookups in a table at some load.
pub struct Lookups {
    pub buckets_per_hit: f64,
    pub buckets_per_miss: f64,
    pub percent_of_misses_in_stash: f64,
}

/// Looks up every key in the table, and one absent key for each slot.
pub fn look_up(setup: Setup, trial: Trial, load: f64) -> Lookups {
    let rig = Rig::new(setup, trial, load + 1.0, BUCKETS_PER_PAGE);
    let entries = rig.entries();
    let (present, absent) = entries.split_at(rig.count_at(load));
    let stored = rig.store(present);
    let (buckets_per_hit, _) = mean_reads(&stored, present, true);
    let (buckets_per_miss, percent_of_misses_in_stash) = mean_reads(&stored, absent, false);
    Lookups {
        buckets_per_hit,
        buckets_per_miss,
        percent_of_misses_in_stash,
    }
}

/// Buckets read for each key, and the percentage of keys that went to the stash.
fn mean_reads(stored: &Stored<'_>, entries: &[Entry<'_>], present: bool) -> (f64, f64) {
    let (mut reads, mut stash_visits) = (0, 0);
    for &entry in entries {
        let lookup = stored.look_up(entry);
        assert_eq!(lookup.found, present, "a lookup gave the wrong answer");
        reads += lookup.bucket_reads;
        stash_visits += u64::from(lookup.stash_reads > 0);
    }
    (
        reads as f64 / entries.len() as f64,
        percent(stash_visits, entries.len()),
    )
}

/// The mean cost of an insertion in place.
#[derive(Clone, Copy, Default)]
pub struct InsertionCost {
    pub kicks: f64,
    pub buckets_read: f64,
    pub buckets_written: f64,
}

pub fn insertion_cost(setup: Setup, trial: Trial, load: f64, samples: usize) -> InsertionCost {
    let rig = Rig::new(setup, trial, load + 1.0, 1);
    let entries = rig.entries();
    let (present, absent) = entries.split_at(rig.count_at(load));
    let stored = rig.store(present);
    let mut cost = InsertionCost::default();
    for &entry in &absent[..samples] {
        let insertion = stored.try_insert(entry);
        cost.kicks += insertion.counts.kicks as f64 / samples as f64;
        cost.buckets_read += insertion.reads as f64 / samples as f64;
        cost.buckets_written += insertion.writes as f64 / samples as f64;
    }
    cost
}

/// Insertions into a pseudoforest, each checked against a search of every arrangement.
#[derive(Debug, Default)]
pub struct Doomed {
    pub insertions: u64,
    /// Kicks and bucket reads spent on them.
    pub kicks: u64,
    pub reads: u64,
    /// Insertions, doomed or not, whose outcome differs from the search's.
    pub wrong_verdicts: u64,
}

/// Fills a table one entry at a time, until it has as many as slots.
pub fn doomed_insertions(trial: Trial) -> Doomed {
    let rig = Rig::new(PSEUDOFOREST, trial, 1.0, 1);
    let entries = rig.entries();
    let mut holders = vec![None; rig.slots];
    let mut doomed = Doomed::default();
    for (count, &entry) in entries.iter().enumerate() {
        let stored = rig.store(&entries[..count]);
        let candidates = stored.table.explain(&rig.layout, entry.hash).candidates;
        let buckets = [0, 1].map(|choice| candidates[choice].bucket as usize);
        let fits = augment(&mut holders, &mut vec![false; rig.slots], buckets);
        let insertion = stored.try_insert(entry);
        doomed.wrong_verdicts += u64::from(fits != (insertion.counts.stashed == 0));
        if !fits {
            doomed.insertions += 1;
            doomed.kicks += insertion.counts.kicks;
            doomed.reads += insertion.reads;
        }
    }
    doomed
}

/// Bipartite matching: adds an entry if any rearrangement of the others makes room.
fn augment(holders: &mut [Option<[usize; 2]>], seen: &mut [bool], buckets: [usize; 2]) -> bool {
    buckets.into_iter().any(|bucket| {
        let free = !std::mem::replace(&mut seen[bucket], true)
            && holders[bucket].is_none_or(|holder| augment(holders, seen, holder));
        if free {
            holders[bucket] = Some(buckets);
        }
        free
    })
}
