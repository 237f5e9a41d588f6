//! An index that may not be written can be read, even with a log to replay.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;

use cuckoo_index::Error;

use crate::child::{self, Child};
use crate::load::{self, assert_holds, write_batches};
use crate::restrictions::give_up_root;

const BATCHES: u64 = 30;
const WRITER: u64 = 0;
const READER: u64 = 1;

#[test]
fn readers_work_and_writers_get_a_clear_error() {
    match child::role() {
        Some((folder, WRITER)) => {
            let index = load::options().create(&folder).unwrap();
            write_batches(&index, 0..BATCHES).unwrap();
            child::report(BATCHES);
            std::process::exit(0);
        }
        Some((folder, _)) => {
            give_up_root();
            for refused in [
                load::options().open(&folder),
                load::options().create(folder.join("new")),
            ] {
                let error = refused.unwrap_err();
                assert!(
                    matches!(&error, Error::Io { cause, .. } if cause.kind() == ErrorKind::PermissionDenied),
                    "{error}"
                );
            }
            let index = load::options().open_read_only(&folder).unwrap();
            assert_holds(&index, BATCHES);
            assert_holds(&load::options().open_reader(&folder).unwrap(), BATCHES);
            return child::report(index.stats().buffered_records);
        }
        None => {}
    }
    let folder = tempfile::tempdir().unwrap();
    Child::start(folder.path(), WRITER).finish();
    for file in fs::read_dir(&folder).unwrap() {
        fs::set_permissions(file.unwrap().path(), Permissions::from_mode(0o444)).unwrap();
    }
    fs::set_permissions(&folder, Permissions::from_mode(0o555)).unwrap();
    let replayed_records = Child::start(folder.path(), READER).finish();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    assert!(replayed_records > 0);
}
