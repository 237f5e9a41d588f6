//! Splits input into lines and hashes them, ahead of the index.

use std::io::{self, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use super::key::{self, KeySettings};
use crate::commands::common::feed::WORKING_BYTES_PER_KEY;
use crate::output::{self, size};
use crate::process::failure::{Failure, Outcome};
use crate::process::producer::{Outlet, Producer};
use crate::process::streams::{self, Input, Inputs};

const READ_BYTES: usize = 128 << 10;
/// A batch of this size stays in the processor's cache.
const SMALL_BATCH_BYTES: usize = 4 << 20;
/// A batch goes out when the input pauses this long, or when its first line is this old.
const PAUSE: Duration = Duration::from_millis(2);
const MAX_AGE: Duration = Duration::from_millis(200);

/// Lines in input order.
#[derive(Default)]
pub struct LineBatch {
    /// The lines, each with its terminator.
    text: Vec<u8>,
    ends: Vec<usize>,
    /// Their fingerprints, packed.
    pub keys: Vec<u8>,
    /// Whether it was sent for being full, so that more is likely to follow at once.
    pub is_full: bool,
}

impl LineBatch {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn line(&self, position: usize) -> &[u8] {
        let start = position
            .checked_sub(1)
            .map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[position]]
    }

    /// The memory taken while one such batch is in the index and the next is being read.
    fn cost_bytes(&self) -> usize {
        2 * self.text.len()
            + 3 * self.keys.len()
            + self.len() * (2 * size_of::<usize>() + WORKING_BYTES_PER_KEY)
    }
}

pub struct ReaderSettings {
    pub key: KeySettings,
    pub key_size: usize,
    pub terminator: u8,
    pub max_line_bytes: usize,
    pub keep_invalid: bool,
    pub budget_bytes: usize,
}

/// The reading thread, as seen from outside.
pub struct Lines {
    pub batches: Producer<LineBatch>,
    spares: Sender<(LineBatch, bool)>,
}

impl Lines {
    pub fn start(inputs: Inputs, settings: ReaderSettings) -> Self {
        let (spares, returned) = channel();
        let batches = Producer::spawn(move |outlet| {
            let reader = Reader {
                limit_bytes: settings.budget_bytes.min(SMALL_BATCH_BYTES),
                returned,
                settings,
                outlet,
                batch: LineBatch::default(),
                started: Instant::now(),
                line_start: 0,
                line_number: 0,
                invalid_count: 0,
            };
            reader.read_all(inputs)
        });
        Self { batches, spares }
    }

    /// Returns a batch to be filled again: up to the whole budget if `large`, else a little.
    pub fn give_back(&self, batch: LineBatch, large: bool) {
        // The reader is gone once the input has ended.
        drop(self.spares.send((batch, large)));
    }
}

struct Reader<'a> {
    settings: ReaderSettings,
    outlet: &'a Outlet<LineBatch>,
    returned: Receiver<(LineBatch, bool)>,
    limit_bytes: usize,
    batch: LineBatch,
    started: Instant,
    /// Where the unfinished line starts in the batch's text.
    line_start: usize,
    line_number: u64,
    invalid_count: u64,
}

impl Reader<'_> {
    fn read_all(mut self, inputs: Inputs) -> Outcome {
        let may_wait = inputs.total_bytes().is_none();
        let outcome = inputs
            .open("reading")
            .try_for_each(|input| self.read(input?, may_wait));
        if self.invalid_count > 0 {
            output::notice(format!(
                "compared {} without the field as a whole",
                output::plural(self.invalid_count, "line")
            ));
        }
        // The lines in front of a bad one count.
        self.batch.text.truncate(self.line_start);
        self.send(false)?;
        outcome
    }

    fn read(&mut self, mut input: Input, may_wait: bool) -> Outcome {
        self.line_number = 0;
        let mut buffer = vec![0; READ_BYTES];
        loop {
            if may_wait
                && self.line_start > 0
                && (self.started.elapsed() > MAX_AGE
                    || streams::has_data(&input.file, PAUSE) != Some(true))
            {
                self.send(false)?;
            }
            match input.read(&mut buffer) {
                Ok(0) => break,
                Ok(count) => self.split(&buffer[..count], &input.path)?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(streams::cannot_read(&input.path, &error)),
            }
        }
        if self.batch.text.len() > self.line_start {
            self.split(&[self.settings.terminator], &input.path)?;
        }
        // Opening the next input can wait too, if it is a named pipe.
        if may_wait { self.send(false) } else { Ok(()) }
    }

    /// Adds `data` to the batch, and hashes the lines that it finishes.
    fn split(&mut self, data: &[u8], path: &Path) -> Outcome {
        let offset = self.batch.text.len();
        if self.line_number == 0
            && offset == self.line_start
            && matches!(data, [0xff, 0xfe, _, 0, ..] | [0xfe, 0xff, 0, ..])
        {
            output::notice(format!(
                "{} looks like UTF-16, but lines are taken as bytes; convert it to UTF-8 first",
                streams::name(path)
            ));
        }
        if self.line_start == 0 {
            self.started = Instant::now();
        }
        self.batch.text.extend_from_slice(data);
        for end in memchr::memchr_iter(self.settings.terminator, data) {
            self.finish_line(offset + end, path)?;
        }
        self.check_length(self.batch.text.len(), path)?;
        if self.batch.cost_bytes() >= self.limit_bytes {
            self.send(true)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn check_length(&self, end: usize, path: &Path) -> Outcome {
        if end - self.line_start <= self.settings.max_line_bytes {
            return Ok(());
        }
        let cause = format!(
            "the line is longer than {}",
            size::bytes(self.settings.max_line_bytes as u64)
        );
        Err(self
            .bad_line(path, &cause)
            .hint("raise --max-line, or use --null if records end in NUL"))
    }

    /// Takes the line whose terminator is at `end`.
    #[inline]
    fn finish_line(&mut self, end: usize, path: &Path) -> Outcome {
        self.check_length(end, path)?;
        let content = self.settings.key.content(
            &self.batch.text[self.line_start..end],
            self.settings.terminator,
        );
        let fingerprint = match self.settings.key.select(content) {
            Ok(identity) => key::fingerprint(&identity),
            Err(_) if self.settings.keep_invalid => {
                self.invalid_count += 1;
                key::fingerprint(&key::whole_line(content))
            }
            Err(cause) => {
                return Err(self
                    .bad_line(path, &cause)
                    .hint("--keep-invalid compares such lines as a whole"));
            }
        };
        // A copy of constant length is a few instructions; one of any length is a call.
        let length = self.batch.keys.len();
        self.batch.keys.extend_from_slice(&fingerprint);
        self.batch.keys.truncate(length + self.settings.key_size);
        self.line_start = end + 1;
        self.batch.ends.push(self.line_start);
        self.line_number += 1;
        Ok(())
    }

    fn bad_line(&self, path: &Path, cause: &str) -> Failure {
        Failure::bad_input(format!(
            "{}: line {}: {cause}",
            streams::name(path),
            self.line_number + 1
        ))
    }

    /// Hands over the finished lines, and keeps the unfinished one.
    fn send(&mut self, is_full: bool) -> Outcome {
        if self.line_start == 0 {
            return Ok(());
        }
        let unfinished = self
            .batch
            .text
            .split_off(std::mem::take(&mut self.line_start));
        self.outlet.send(LineBatch {
            is_full,
            ..std::mem::take(&mut self.batch)
        })?;
        let large;
        (self.batch, large) = self.returned.try_recv().unwrap_or_default();
        self.batch.text.clear();
        self.batch.ends.clear();
        self.batch.keys.clear();
        self.batch.text.extend(unfinished);

        self.limit_bytes =
            self.settings
                .budget_bytes
                .min(if large { usize::MAX } else { SMALL_BATCH_BYTES });
        Ok(())
    }
}
