//! `plan` against real loads.

use cuckoo_index::inspect::plan;
use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Durability, Options, Scheme};

use super::{json, number};
use crate::support::{Sandbox, noise};

const BATCH_KEYS: usize = 16_384;

#[track_caller]
fn assert_close(figure: &str, planned: u64, real: u64) {
    assert!(
        planned.abs_diff(real) <= real / 10,
        "{figure}: planned {planned}, real {real}"
    );
}

/// Loads about `least` entries, and checks the plan's RAM and disk to within 10%.
///
/// Shards fold at random limits, so the load goes through the library, which takes a seed.
#[track_caller]
fn check(least: u64, [key_size, value_size]: [usize; 2], options: Options) {
    let tuning = Tuning {
        seed: Some(1),
        background: false,
        ..Tuning::default()
    };
    let options = options
        .key_size(key_size)
        .value_size(value_size)
        .durability(Durability::Deferred)
        .tuning(tuning);
    // With few shards there are sizes at which chance decides more than 10% of the RAM, and the
    // plan says so. This takes the next size that it calls clear.
    let sizes = (least..2 * least).step_by(least as usize / 20);
    let mut plans = sizes.map(|entries| plan(&options, entries, BATCH_KEYS).unwrap());
    let plan = plans
        .find(|plan| {
            plan.metadata_bytes_range[1] - plan.metadata_bytes_range[0] <= plan.metadata_bytes / 14
        })
        .expect("no size is clear");

    let folder = tempfile::tempdir().unwrap();
    let index = options.create(&folder).unwrap();
    for keys in noise(1, plan.entries as usize * key_size).chunks(BATCH_KEYS * key_size) {
        index
            .insert_batch(keys, &vec![0; keys.len() / key_size * value_size])
            .unwrap();
    }
    index.close().unwrap();
    let index = options.open_read_only(&folder).unwrap();
    index.warm_up().unwrap();
    let stats = index.stats();
    assert_eq!(stats.entries, plan.entries);
    assert_close("RAM", plan.metadata_bytes, stats.metadata_bytes);
    assert_close("disk", plan.disk_bytes, stats.disk_bytes);
}

#[test]
fn the_default_scheme_with_several_entry_sizes() {
    check(300_000, [32, 8], Options::new());
    check(200_000, [8, 0], Options::new());
    check(1000, [20, 0], Options::new());
}

#[test]
fn many_shards_with_backlogs_under_a_small_budget() {
    check(120_000, [64, 256], Options::new().memory(16 << 20));
}

#[test]
fn other_schemes() {
    let scheme = |scheme| Options::new().scheme(scheme);
    check(200_000, [32, 8], scheme(Scheme::Horton).backlog(0.0));
    check(1_200_000, [16, 4], scheme(Scheme::Pseudoforest));
    check(200_000, [20, 0], scheme(Scheme::MultiCopy));
    // Past the load that the scheme can reach, so that the stash is large.
    check(
        100_000,
        [20, 0],
        scheme(Scheme::Standard).max_load(0.9).tag_bits(8),
    );
}

/// Without a backlog nothing is left to chance.
#[test]
fn the_command_predicts_an_import() {
    let sandbox = Sandbox::new();
    let flags = "--key-size 16 --value-size 8 --backlog 0 --capacity 400000";
    let plan = json(&sandbox, &format!("plan --entries 100000 {flags}"));
    sandbox
        .pipe(
            &format!("import index --format raw {flags}"),
            noise(1, 100_000 * 24),
        )
        .ok();
    let stats = json(&sandbox, "stats index --all");
    for figure in ["metadata_bytes", "disk_bytes"] {
        assert_close(figure, number(&plan[figure]), number(&stats[figure]));
    }
}

#[test]
fn counts_are_read_as_people_write_them() {
    let sandbox = Sandbox::new();
    for count in ["1100000", "1_100_000", "1.1M", "1100k", "1.1e6"] {
        assert_eq!(
            json(&sandbox, &format!("plan --entries {count}"))["entries"],
            1_100_000
        );
    }
    for count in ["many", "1.5", "-1", "nan", "inf", "1e30"] {
        sandbox
            .run(&format!("plan --entries={count}"))
            .exits(2, &[]);
    }
    sandbox
        .run("plan --entries 5 --scheme standard --slots 4")
        .exits(2, &["bucketized"]);
    assert!(sandbox.run("plan --entries 10G").text().contains("GiB"));
    assert!(sandbox.snapshot("").is_empty());
}
