//! Damage to the root never takes the index back in time.

use std::slice;

use cuckoo_index::{Error, Scheme};

use crate::harness::{Contents, FOLDER};
use crate::kit::{self, Ending, ROOT_BYTES, SPARE, Specimen, TABLE};

#[test]
fn either_copy_alone_has_the_last_commit_and_a_writer_mends_the_other() {
    for ending in [Ending::Closed, Ending::Killed] {
        let specimen = Specimen::new(Scheme::Hybrid, ending);
        for copy in 0..2 {
            let disk = specimen.with_edit(TABLE, |table| {
                table[copy * ROOT_BYTES..][..ROOT_BYTES].fill(0)
            });
            let findings = kit::examine(&specimen, &disk, slice::from_ref(specimen.contents()));
            assert_eq!((findings.refusal, findings.failed_lookups), (None, vec![]));
            assert_eq!(
                findings
                    .faults
                    .iter()
                    .map(|fault| fault.page)
                    .collect::<Vec<_>>(),
                [Some(copy as u64)]
            );
            assert!(!kit::examine_writing(&specimen, &disk).is_noticed());
        }
    }
}

#[test]
fn a_copy_left_behind_is_passed_over() {
    let specimen = Specimen::new(Scheme::Hybrid, Ending::Closed);
    let old_root = &specimen.bytes(TABLE)[..ROOT_BYTES];
    for copy in 0..2 {
        let disk = specimen.disk();
        let index = specimen.options(&disk).open(FOLDER).unwrap();
        index.set_metadata(b"newer").unwrap();
        index.close().unwrap();
        kit::edit(&disk, TABLE, |table| {
            table[copy * ROOT_BYTES..][..ROOT_BYTES].copy_from_slice(old_root)
        });
        let index = specimen.options(&disk).open_read_only(FOLDER).unwrap();
        assert_eq!(index.metadata().unwrap(), b"newer");
    }
}

#[test]
fn without_both_copies_the_index_is_refused_untouched() {
    let specimen = Specimen::new(Scheme::Hybrid, Ending::Killed);
    let disk = specimen.with_edit(TABLE, |table| table[..2 * ROOT_BYTES].fill(0));
    let damaged = disk.contents(TABLE).unwrap();
    let refusal = kit::examine_writing(&specimen, &disk).refusal.unwrap();
    assert!(refusal.reason.contains("both copies"), "{refusal}");
    assert!(specimen.options(&disk).open_or_create(FOLDER).is_err());
    assert!(disk.contents(TABLE).unwrap() == damaged);
}

#[test]
fn repair_saves_every_entry_from_the_spare_root_and_trusts_no_damaged_one() {
    for ending in [Ending::Closed, Ending::Killed] {
        let specimen = Specimen::new(Scheme::Hybrid, ending);
        let rootless = || specimen.with_edit(TABLE, |table| table[..2 * ROOT_BYTES].fill(0xa5));
        let disk = rootless();
        let report = specimen.options(&disk).repair(FOLDER, "saved").unwrap();
        assert_eq!(report.entries_saved, specimen.contents().entries());
        assert!(matches!(&report.faults[..], [only] if only.reason.contains("spare")));
        let saved = specimen.options(&disk).open("saved").unwrap();
        assert!(Contents::of(&saved, &specimen.setup).unwrap().unwrap() == *specimen.contents());

        for position in (0..ROOT_BYTES).step_by(13) {
            let disk = rootless();
            kit::edit(&disk, SPARE, |spare| spare[position] ^= 1);
            let refusal = specimen.options(&disk).repair(FOLDER, "saved");
            assert!(matches!(refusal, Err(Error::Damaged(_))), "{position}");
        }

        let disk = specimen.with_edit(SPARE, |spare| spare.truncate(7));
        assert!(!kit::examine_writing(&specimen, &disk).is_noticed());
        assert_eq!(
            disk.contents(SPARE).unwrap()[..],
            disk.contents(TABLE).unwrap()[..ROOT_BYTES]
        );
    }
}
