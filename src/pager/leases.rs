//! How a writer knows of readers in other processes.
//!
//! Each commit has a slot among the table file's offsets. A reader leases the start of that slot,
//! and the lease's length says how much of the file the commit uses.

use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;

use super::space::Departing;
use super::{PageNumber, Pager, Pin, Run};
use crate::Result;
use crate::io::File;

/// With as many slots, that fills the offsets that a lock can have.
const SLOT_BITS: u32 = 31;
const SLOTS: u64 = 1 << 32;
/// One byte less than a slot, or the system would join the leases of two commits.
const MAX_LENGTH: u64 = (1 << SLOT_BITS) - 1;
/// The pages that each leased byte stands for.
const UNIT_PAGES: u64 = 16;

fn slot(commit: u64) -> Range<u64> {
    let start = (commit % SLOTS) << SLOT_BITS;
    start..start + MAX_LENGTH
}

/// Keeps writers off the pages of one commit, from when they next look.
pub struct Lease {
    file: Arc<dyn File>,
    slot: Range<u64>,
}

impl Lease {
    /// Lets writers have the pages from `end` on.
    pub fn narrow(&self, end: PageNumber) {
        let kept = end.0.div_ceil(UNIT_PAGES).max(1);
        if kept < MAX_LENGTH {
            self.file.release(self.slot.start + kept..self.slot.end);
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.file.release(self.slot.clone());
    }
}

/// A writer's pins on behalf of other processes.
#[derive(Default)]
pub struct Leased {
    /// The last commit, which a reader may take at any time.
    last: Option<(u64, Pin)>,
    older: Vec<(u64, Pin)>,
    /// For all commits before this opening.
    earlier: Option<Pin>,
}

impl Pager {
    /// For a reader. `None` if the system lets nobody read beside the present writer.
    pub fn lease(&self, commit: u64) -> Result<Option<Lease>> {
        let is_granted = self
            .file
            .lease(slot(commit))
            .map_err(|cause| self.failed("lock", cause))?;
        Ok(is_granted.then(|| Lease {
            file: Arc::clone(&self.file),
            slot: slot(commit),
        }))
    }

    fn leases(&self) -> Result<Vec<Range<u64>>> {
        match self.file.leases() {
            Err(cause) if cause.kind() == ErrorKind::Unsupported => Ok(Vec::new()),
            leases => leases.map_err(|cause| self.failed("look for readers of", cause)),
        }
    }

    /// For a writer that has opened at `commit`, before it writes any page.
    pub fn respect_readers(&self, commit: u64) -> Result<()> {
        let leases = self.leases()?;
        let earlier = leases.iter().filter(|lease| !is_within(lease, commit));
        let end = match earlier.map(|lease| lease.end - lease.start).max() {
            Some(length) => Some(length.saturating_mul(UNIT_PAGES).min(self.file_pages()?)),
            None => None,
        };
        let (mut leased, mut space) = (self.leased.lock(), self.space());
        leased.earlier = end.map(|end| space.pin_earlier(PageNumber(end)));
        leased.last = Some((commit, space.pin_exactly()));
        Ok(())
    }

    /// After both roots say `commit`, so that no new reader can take the one before.
    pub fn end_commit(&self, commit: u64, departing: Departing, directory: Vec<Run>) {
        let mut leased = self.leased.lock();
        let pin = self.space().end_commit(departing, directory);
        let previous = leased.last.replace((commit, pin));
        leased.older.extend(previous);
        drop(leased);
        self.notice_departures();
    }

    /// Gives up the lock and all leases, although threads may still have the file open.
    pub fn leave(&self) {
        self.file.release(0..slot(SLOTS - 1).end);
        self.file.unlock();
    }

    /// Frees the pages that waited for readers which have left or moved on.
    pub fn notice_departures(&self) {
        let leased = &mut *self.leased.lock();
        if leased.older.is_empty() && leased.earlier.is_none() {
            return;
        }
        // In doubt the pages wait for the next look.
        let Ok(leases) = self.leases() else {
            return;
        };
        let known = || leased.older.iter().chain(&leased.last);
        if leases
            .iter()
            .all(|lease| known().any(|(commit, _)| is_within(lease, *commit)))
        {
            leased.earlier = None;
        }
        leased.older.retain(|(commit, _)| {
            leases
                .iter()
                .any(|lease| lease.contains(&slot(*commit).start))
        });
    }
}

fn is_within(lease: &Range<u64>, commit: u64) -> bool {
    let slot = slot(commit);
    slot.start <= lease.start && lease.end <= slot.end
}
