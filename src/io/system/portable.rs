//! What systems other than Linux do in place of its calls: refuse the fast paths, skip the hints.

use std::fs::File;
use std::io;

use super::Descriptor;
use crate::io::{Produce, ReadRequest, WriteRequest};

fn needs_linux() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "it needs Linux")
}

pub fn set_direct(_: &File, _: bool) -> io::Result<()> {
    Err(needs_linux())
}

pub fn allocate(_: &File, _: u64, _: u64) {}

pub fn prefetch(_: &File, _: u64, _: u64) {}

pub fn forget_cached(_: &File, _: u64, _: u64) {}

pub fn size_limit_error(_: u64) -> Option<io::Error> {
    None
}

/// Has no values, since no ring can be made.
pub enum Rings {}

impl Rings {
    pub fn new(_: &Descriptor) -> io::Result<Self> {
        Err(needs_linux())
    }

    pub fn try_read_each(
        &self,
        _: &Descriptor,
        _: &[ReadRequest],
        _: Option<Produce<'_>>,
        _: &mut dyn FnMut(usize, io::Result<&[u8]>),
    ) -> bool {
        match *self {}
    }

    pub fn try_poll_read(
        &self,
        _: &Descriptor,
        _: ReadRequest,
        _: &mut dyn FnMut(usize, io::Result<&[u8]>),
    ) -> bool {
        match *self {}
    }

    pub fn try_write_each(&self, _: &Descriptor, _: &[WriteRequest<'_>]) -> Option<io::Result<()>> {
        match *self {}
    }

    pub fn failure(&self) -> Option<String> {
        match *self {}
    }
}
