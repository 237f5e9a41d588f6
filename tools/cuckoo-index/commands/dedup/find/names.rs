//! The names in a folder, in order and within bounded memory.

use std::ffi::OsString;
use std::io;

use super::system::{Folder, Kind};

type Entry = (OsString, Option<Kind>);

/// A folder with too many names is listed again for each batch of them.
pub struct Names {
    /// The last name first.
    batch: Vec<Entry>,
    /// What the next batch starts with, if there is one. The empty name is in front of all.
    resume: Option<OsString>,
}

impl Names {
    pub fn new() -> Self {
        Self {
            batch: Vec::new(),
            resume: Some(OsString::new()),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.batch.is_empty() && self.resume.is_none()
    }

    /// Holds no more than `max_names` at a time. After an error there are no more names.
    pub fn next(&mut self, folder: &Folder, max_names: usize) -> io::Result<Option<Entry>> {
        if self.batch.is_empty()
            && let Some(first) = self.resume.take()
        {
            (self.batch, self.resume) = list_from(folder, &first, max_names)?;
        }
        Ok(self.batch.pop())
    }
}

/// The lowest names from `first` on, and the lowest of those that did not fit.
fn list_from(
    folder: &Folder,
    first: &OsString,
    max_names: usize,
) -> io::Result<(Vec<Entry>, Option<OsString>)> {
    let (mut batch, mut left_out) = (Vec::<Entry>::new(), None::<OsString>);
    folder.list(|name, kind| {
        if name < first || left_out.as_ref().is_some_and(|left_out| name >= left_out) {
            return;
        }
        batch.push((name.to_owned(), kind));
        if batch.len() == max_names {
            let kept = max_names / 8 * 7;
            batch.select_nth_unstable_by(kept, |one, other| one.0.cmp(&other.0));
            left_out = batch.drain(kept..).next().map(|entry| entry.0);
        }
    })?;
    batch.sort_unstable_by(|one, other| other.0.cmp(&one.0));
    Ok((batch, left_out))
}
