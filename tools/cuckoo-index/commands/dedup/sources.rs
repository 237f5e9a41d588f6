//! Opens what the walk finds, each file once, and accounts for all that is not read.

use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use super::find::{Found, Origin, Walk, What};
use super::report::Tally;
use super::source::{RegularFile, Source, Stream};
use super::visited::Visited;
use crate::output;
use crate::output::progress::Bar;
use crate::process::failure::Outcome;
use crate::process::{signals, streams};

pub struct Sources<'a> {
    pub walk: Walk,
    pub visited: Visited,
    pub tally: &'a Tally,
    pub bar: &'a Bar,
    /// A failure that ended the sources early.
    pub outcome: Outcome,
}

impl<'a> Sources<'a> {
    /// Gives `None` for a path that is passed over.
    fn open(&mut self, path: &Path, origin: Origin, what: What) -> io::Result<Option<Source<'a>>> {
        let tally = self.tally;
        let pass_over = |counter: &AtomicU64, reason: Option<&str>| {
            counter.fetch_add(1, Ordering::Relaxed);
            if let Some(reason) = reason {
                output::notice(format!("skipped {}: {reason}", output::escape_path(path)));
            }
            Ok(None)
        };
        let changed = |how| {
            tally.note_change(path, how);
            Ok(None)
        };
        let file = match what {
            What::File { folder, name } => match folder.open_file(&name, origin.links()) {
                Ok(file) => file,
                // A device without its hardware fails as a file that was replaced does.
                Err(cause) if origin == Origin::Named => return Err(cause),
                Err(cause) => return self.open(path, origin, What::lost(cause)),
            },
            What::StandardInput => streams::standard_input()?,
            What::Skipped(reason) => {
                return pass_over(&tally.skipped, (origin != Origin::Walked).then_some(reason));
            }
            What::Excluded => {
                let reason = (origin == Origin::Named).then_some("it matches --exclude");
                return pass_over(&tally.excluded, reason);
            }
            What::Vanished => return changed("vanished before it was read"),
            What::Replaced => return changed("was replaced before it was read"),
            What::Unreadable(cause) => return Err(cause),
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() && origin != Origin::Named {
            return self.open(path, origin, What::Replaced);
        }
        // What another program has left of a file is not that file.
        if streams::is_standard_input(path) && (&file).stream_position().is_ok_and(|at| at > 0) {
            return Ok(Some(Source::Stream(Stream(file))));
        }
        let leave_out = |folder: &Path| self.walk.leave_out(folder);
        match self.visited.insert(path, &metadata, leave_out) {
            Ok(true) if metadata.is_file() => {
                let file = RegularFile::new(file, path.into(), metadata, tally);
                Ok(Some(Source::File(Box::new(file))))
            }
            Ok(true) => Ok(Some(Source::Stream(Stream(file)))),
            Ok(false) => {
                self.bar.advance(metadata.len());
                pass_over(&tally.repeated_files, None)
            }
            Err(failure) => {
                self.outcome = Err(failure);
                Ok(None)
            }
        }
    }
}

impl<'a> Iterator for Sources<'a> {
    type Item = (PathBuf, io::Result<Source<'a>>);

    fn next(&mut self) -> Option<Self::Item> {
        while self.outcome.is_ok() && !signals::interrupted() {
            let Found { path, origin, what } = self.walk.next()?;
            if let Some(source) = self.open(&path, origin, what).transpose() {
                return Some((path, source));
            }
        }
        None
    }
}
