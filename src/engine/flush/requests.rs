//! How the background thread is told what to do.
//!
//! It waits here whenever an index is idle, and so also when the program forks. `parking_lot` would
//! list it in a table of the whole process, where its remains could hang an index of the child's own.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

/// A later variant overrides an earlier one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Request {
    #[default]
    Wait,
    Flush,
    Stop,
}

#[derive(Default)]
pub struct Requests {
    next: Mutex<Request>,
    asked: Condvar,
}

impl Requests {
    pub fn ask(&self, wanted: Request) {
        let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
        *next = wanted.max(*next);
        self.asked.notify_all();
    }

    /// Waits to be asked, though no longer than `patience` says. No asking gets between the two.
    pub fn take(&self, patience: impl FnOnce() -> Option<Duration>) -> Request {
        let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
        if *next == Request::Wait {
            let waited = (self.asked).wait_timeout(next, patience().unwrap_or(Duration::MAX));
            next = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        std::mem::take(&mut *next)
    }
}
