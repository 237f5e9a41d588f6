//! Whether an engine takes calls.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::platform::fork::Birthplace;
use crate::{Error, Result};

pub struct Gate {
    birthplace: Birthplace,
    is_closing: AtomicBool,
}

impl Default for Gate {
    fn default() -> Self {
        Self {
            birthplace: Birthplace::here(),
            is_closing: AtomicBool::new(false),
        }
    }
}

impl Gate {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_forked() {
            Err(Error::Forked)
        } else if self.is_closing.load(Relaxed) {
            Err(Error::Closed)
        } else {
            Ok(())
        }
    }

    /// In a forked child any lock may be held by a thread that is not there, and the rings are the
    /// parent's. It must touch neither.
    #[inline]
    pub fn is_forked(&self) -> bool {
        !self.birthplace.is_here()
    }

    pub fn close(&self) {
        self.is_closing.store(true, Relaxed);
    }
}
