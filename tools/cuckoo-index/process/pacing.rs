//! Reads a pipe, and says when it runs dry, so that what has arrived can be passed on.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::streams::has_data;
use crate::input::bytes::Stream;
use crate::input::{InputError, Pause};
use crate::output::progress::Bar;

const SHORT_PAUSE: Duration = Duration::from_millis(2);
/// Input that never pauses even that long is passed on at this age.
const MAX_AGE: Duration = Duration::from_millis(200);

/// Whether somebody may be waiting for an answer to each record.
#[derive(Clone, Copy)]
pub enum Urgency {
    Watched,
    /// Worth a longer wait for the rows that tell a file's form.
    Unwatched,
}

impl Urgency {
    fn long_pause(self) -> Duration {
        match self {
            Self::Watched => Duration::from_millis(200),
            Self::Unwatched => Duration::from_secs(2),
        }
    }
}

/// An open file or pipe.
pub struct Paced {
    file: File,
    bar: Arc<Bar>,
    /// `None` for a regular file, which never pauses.
    urgency: Option<Urgency>,
    /// When the first bytes since the last pause came.
    arrived: Option<Instant>,
    /// When the last pause was told, until the next read.
    told: Option<Instant>,
    patience: Duration,
}

impl Paced {
    pub fn new(file: File, bar: Arc<Bar>, urgency: Urgency) -> Self {
        let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
        Self {
            file,
            bar,
            urgency: (!is_regular).then_some(urgency),
            arrived: None,
            told: None,
            patience: SHORT_PAUSE,
        }
    }

    fn pause(&mut self, urgency: Urgency) -> Option<Pause> {
        if let Some(told) = self.told.take() {
            // After a pause a long record is searched again from its start, so pauses must cost
            // the writer as much time as they cost us.
            self.patience = told.elapsed().clamp(SHORT_PAUSE, MAX_AGE);
        }
        let (pause, wait) = match self.arrived {
            Some(arrived) => (
                Pause::Short,
                self.patience.min(MAX_AGE.saturating_sub(arrived.elapsed())),
            ),
            None => (Pause::Long, urgency.long_pause()),
        };
        // Where the system cannot tell, any read may block.
        let is_ready = has_data(&self.file, wait).unwrap_or(pause == Pause::Long);
        if is_ready {
            return None;
        }
        (self.arrived, self.told) = (None, Some(Instant::now()));
        Some(pause)
    }
}

impl Stream for Paced {
    fn read(&mut self, output: &mut [u8]) -> Result<usize, InputError> {
        loop {
            if let Some(pause) = self.urgency.and_then(|urgency| self.pause(urgency)) {
                return Err(InputError::Paused(pause));
            }
            match self.file.read(output) {
                Ok(count) => {
                    self.bar.advance(count as u64);
                    self.arrived.get_or_insert_with(Instant::now);
                    return Ok(count);
                }
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(InputError::Io(cause)),
            }
        }
    }
}
