//! Shared locks on ranges of a file. They belong to the open file, so they end with its process.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

use libc::c_int;

const END: u64 = i64::MAX as u64;

pub fn lease(file: &File, range: Range<u64>) -> io::Result<bool> {
    match control(file, libc::F_OFD_SETLK, libc::F_RDLCK, range) {
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
            Ok(false)
        }
        outcome => outcome.map(|_| true),
    }
}

pub fn release(file: &File, range: Range<u64>) {
    // A lease that stays only keeps some pages from being reused.
    drop(control(file, libc::F_OFD_SETLK, libc::F_UNLCK, range));
}

pub fn of_others(file: &File) -> io::Result<Vec<Range<u64>>> {
    let (mut leases, mut unsearched) = (Vec::new(), Vec::from_iter(Some(0..END)));
    // The system names any one lock in a range, so both sides of it are searched again.
    while let Some(range) = unsearched.pop() {
        let found = control(file, libc::F_OFD_GETLK, libc::F_WRLCK, range.clone())?;
        if c_int::from(found.l_type) != libc::F_UNLCK {
            let start = found.l_start as u64;
            let end = if found.l_len > 0 {
                start + found.l_len as u64
            } else {
                END
            };
            unsearched.extend(
                [range.start..start, end..range.end]
                    .into_iter()
                    .filter(|rest| !rest.is_empty()),
            );
            leases.push(start..end);
        }
    }
    Ok(leases)
}

fn control(file: &File, command: c_int, kind: c_int, range: Range<u64>) -> io::Result<libc::flock> {
    // SAFETY: zeros are a valid `flock`.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind as libc::c_short;
    lock.l_start = range.start as i64;
    lock.l_len = (range.end - range.start) as i64;
    // SAFETY: the descriptor is open, and `lock` is valid for reading and writing.
    if unsafe { libc::fcntl(file.as_raw_fd(), command, &mut lock) } != -1 {
        return Ok(lock);
    }
    let error = io::Error::last_os_error();
    Err(match error.raw_os_error() {
        Some(libc::EINVAL | libc::ENOLCK | libc::EPERM) => io::ErrorKind::Unsupported.into(),
        _ => error,
    })
}
