//! Tag extensions spare misses their reads, stay within the budget, and may come and go.

use cuckoo_index::unstable::Tuning;
use cuckoo_index::{Index, Options};

use crate::support::{assert_holds, key, keys, load, model_of, options, simulated, tiny_tuning};

fn uncached() -> Tuning {
    simulated(Tuning {
        buffer_entries: Some(20_000),
        cache_pages: Some(0),
        background: false,
        seed: Some(1),
        ..Tuning::default()
    })
}

/// Of 30,000 misses, one at a time.
fn vain_reads(index: &Index) -> u64 {
    let before = index.stats().lookup_page_reads;
    assert!((1_000_000..1_030_000).all(|number| !index.contains(&key(number)).unwrap()));
    index.stats().lookup_page_reads - before
}

#[test]
fn misses_read_less_where_the_budget_has_room() {
    let tuning = uncached();
    let ample = options(tuning.clone());
    let index = ample.create("index").unwrap();
    load(&index, 0..150_000, 10_000);
    assert!(vain_reads(&index) < 60, "as built");
    // A byte for each slot, and about a third of the entries are in no table yet.
    assert!((75_000..160_000).contains(&index.stats().extension_bytes));
    index.close().unwrap();

    let reads = |options: &Options| vain_reads(&options.open_read_only("index").unwrap());
    assert!(reads(&ample) < 60, "from summaries");
    let scanning = options(Tuning {
        use_summaries: false,
        ..tuning
    });
    assert!(reads(&scanning) < 60, "from a scan");
    assert!(
        reads(&ample.memory(1 << 20)) > 150,
        "with too little memory"
    );
}

#[test]
fn each_opening_may_have_them_or_not() {
    for backlog in [0.0, 0.5] {
        let tuning = simulated(tiny_tuning());
        let mut model = model_of([]);
        for round in 0..9 {
            let tuning = Tuning {
                use_extensions: round % 3 > 0,
                ..tuning.clone()
            };
            let index = options(tuning)
                .backlog(backlog)
                .open_or_create("index")
                .unwrap();
            assert_holds(&index, &model);
            // The size stays about the same, so that tables are folded in place.
            let (added, removed) = (
                1000 + round * 300..1300 + round * 300,
                round * 300..300 + round * 300,
            );
            if round == 0 {
                load(&index, 0..1000, 40);
            }
            for first in (0..300).step_by(20) {
                load(&index, added.start + first..added.start + first + 20, 20);
                let gone = keys(removed.start + first..removed.start + first + 20);
                assert_eq!(index.remove_batch(&gone).unwrap().found(), 20);
            }
            model = model_of(removed.end..added.end);
            assert_holds(&index, &model);
            index.close().unwrap();
        }
    }
}
