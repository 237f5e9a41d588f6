//! Stands in for locks on ranges where there are none. Readers then exclude writers.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;

pub fn lease(_: &File, _: Range<u64>) -> io::Result<bool> {
    Err(ErrorKind::Unsupported.into())
}

pub fn release(_: &File, _: Range<u64>) {}

pub fn find(_: &File, _: Range<u64>) -> io::Result<Option<Range<u64>>> {
    Err(ErrorKind::Unsupported.into())
}
