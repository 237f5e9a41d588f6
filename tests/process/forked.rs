//! A forked child gets a clear error from its parent's handles, and does the parent no harm.

use cuckoo_index::Error;

use crate::child::in_children;
use crate::load::{self, assert_holds, keys, write_batch, write_batches};
use crate::restrictions::in_fork;

#[test]
fn the_child_is_refused_and_the_parent_keeps_its_lock_and_its_lease() {
    in_children(&[()], |path, ()| {
        let index = load::options().create(path).unwrap();
        write_batches(&index, 0..40).unwrap();
        let reader = load::options().warm_up(false).open_reader(path).unwrap();
        let entries = index.owned_entries().unwrap();
        let (index, reader, entries) =
            in_fork((index, reader, entries), |(index, reader, mut entries)| {
                assert_eq!(index.len(), reader.stats().entries);
                let errors = [
                    index.get_batch(&keys(0..5000)).err(),
                    write_batch(&index, 40).err(),
                    index.health().err(),
                    reader.refresh().err(),
                    entries.next().unwrap().err(),
                    index.close().err(),
                ];
                assert!(
                    errors
                        .iter()
                        .all(|error| matches!(error, Some(Error::Forked))),
                    "{errors:?}"
                );
                assert_holds(&load::options().open_reader(path).unwrap(), 40);
                let folder = tempfile::tempdir().unwrap();
                let own = load::options().create(&folder).unwrap();
                write_batches(&own, 0..40).unwrap();
                assert_holds(&own, 40);
                own.close().unwrap();
            });
        assert!(matches!(
            load::options().open(path),
            Err(Error::Locked { .. })
        ));
        assert_eq!(entries.map(Result::unwrap).count() as u64, index.len());
        write_batches(&index, 40..80).unwrap();
        index.compact().unwrap();
        assert_holds(&index, 80);
        assert_holds(&reader, 40);
    });
}
