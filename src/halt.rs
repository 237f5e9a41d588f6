//! The latch that stops all writing: once it is unknown what the disk holds, or the index is closed.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, Result};

#[derive(Default)]
pub struct Halt {
    /// The first failure that a retry cannot be trusted to mend: after a failed sync, the next one
    /// may succeed without writing anything.
    failure: OnceLock<Error>,
    is_closed: AtomicBool,
}

impl Halt {
    pub fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(cause) => Err(Error::NeedsReopen(Box::new(cause.clone()))),
            None if self.is_closed.load(Relaxed) => Err(Error::Closed),
            None => Ok(()),
        }
    }

    /// Passes `result` on, and latches if it is an error.
    pub fn on_error<T>(&self, result: Result<T>) -> Result<T> {
        if let Err(cause) = &result {
            self.failure.get_or_init(|| cause.clone());
        }
        result
    }

    /// The caller holds every lock under which the files are written.
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
    }
}
