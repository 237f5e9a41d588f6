//! The input of `import`, `query` and `remove`: parsed on another thread, delivered in batches.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::commands::common::global::Global;
use crate::input::{Batch, Column, InputError, Records, Settings};
use crate::output::{self, Format};
use crate::process::failure::{Failure, Outcome};
use crate::process::producer::{Outlet, Producer};
use crate::process::streams::{self, Input, Inputs};

/// What the library needs for each key of a batch, beside the key and its value.
pub const WORKING_BYTES_PER_KEY: usize = 64;
const MAX_BATCH_RECORDS: usize = 32_768;
/// How many skipped records are named; the rest are only counted.
const NAMED_SKIPS: u64 = 10;

/// The arguments that say where records come from.
#[derive(clap::Args)]
pub struct FeedArguments {
    /// Hash lists, plain or compressed with gzip or zstd; none, or -, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The form of the input
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,

    /// The column of a CSV or TSV file that holds the keys, by name or from 1
    #[arg(long, value_name = "COLUMN")]
    column: Option<Column>,

    /// Count bad lines and go on, rather than stop at the first
    #[arg(long)]
    skip_invalid: bool,
}

/// The part of `--memory` that batches take.
pub fn memory(global: &Global) -> u64 {
    (global.memory / 8).min(8 << 20)
}

/// How many records of this size make a batch, within that much memory.
pub fn batch_records(budget_bytes: usize, record_bytes: usize) -> usize {
    (budget_bytes / (3 * record_bytes + WORKING_BYTES_PER_KEY)).clamp(256, MAX_BATCH_RECORDS)
}

/// Arguments that have been checked; nothing is read yet.
pub struct Plan {
    pub inputs: Inputs,
    pub settings: Settings,
    skip_invalid: bool,
}

impl FeedArguments {
    pub fn check(self, value_column: Option<Column>) -> Outcome<Plan> {
        let raw = self.format == Format::Raw;
        if raw && (self.column.is_some() || value_column.is_some()) {
            return Err(Failure::bad_input(
                "--format raw has no columns to choose from",
            ));
        }
        let settings = Settings {
            raw,
            column: self.column,
            value_column,
            ..Settings::default()
        };
        Ok(Plan {
            inputs: Inputs::new(self.files)?,
            settings,
            skip_invalid: self.skip_invalid,
        })
    }
}

impl Plan {
    /// Starts reading, within [`memory`].
    pub fn start(self, global: &Global, label: &'static str) -> Feed {
        let invalid = Arc::new(AtomicU64::new(0));
        let mut reader = Reader {
            settings: self.settings,
            skip_invalid: self.skip_invalid,
            budget_bytes: memory(global) as usize,
            batch: Batch::default(),
            invalid: invalid.clone(),
        };
        let producer = Producer::spawn(move |outlet| {
            let outcome = self
                .inputs
                .open(label)
                .try_for_each(|input| reader.read(input?, outlet));
            // The records in front of a bad one count.
            reader.send(outlet)?;
            outcome
        });
        Feed { producer, invalid }
    }
}

pub struct Feed {
    producer: Producer<Batch>,
    invalid: Arc<AtomicU64>,
}

impl Feed {
    /// The next batch; `None` at the end or after Ctrl-C.
    pub fn next(&self) -> Outcome<Option<Batch>> {
        self.producer.next(|| Ok(()))
    }

    /// How many records `--skip-invalid` has passed over. Tells the user, if any.
    pub fn report_invalid(&self) -> u64 {
        let count = self.invalid.load(Ordering::Relaxed);
        if count > 0 {
            output::notice(format!(
                "skipped {}",
                output::plural(count, "invalid record")
            ));
        }
        count
    }
}

struct Reader {
    settings: Settings,
    skip_invalid: bool,
    budget_bytes: usize,
    batch: Batch,
    invalid: Arc<AtomicU64>,
}

impl Reader {
    fn read(&mut self, input: Input, outlet: &Outlet<Batch>) -> Outcome {
        let path = input.path.clone();
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        let mut records = Records::new(Box::new(input), &extension, &self.settings)
            .map_err(|error| failure(&path, error))?;
        loop {
            let limit = self.batch_limit();
            let filled = records.fill(&mut self.batch, limit);
            for notice in records.take_notices() {
                output::notice(format!("{}: {notice}", streams::name(&path)));
            }
            if !self.batch.is_empty() {
                // The first input fixes the sizes for the others.
                self.settings.key_size = Some(self.batch.key_size);
                self.settings.value_size = Some(self.batch.value_size);
            }
            if self.batch.len() >= self.batch_limit() {
                self.send(outlet)?;
            }
            match filled {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(error @ InputError::Invalid { .. }) if self.skip_invalid => {
                    if self.invalid.fetch_add(1, Ordering::Relaxed) < NAMED_SKIPS {
                        output::notice(format!("{}: {error}; skipped", streams::name(&path)));
                    }
                }
                Err(error) => return Err(failure(&path, error)),
            }
        }
    }

    /// One batch is in use while the next is read. Until the sizes are known, the largest are assumed.
    fn batch_limit(&self) -> usize {
        let record_bytes =
            self.settings.key_size.unwrap_or(64) + self.settings.value_size.unwrap_or(256);
        batch_records(self.budget_bytes, record_bytes)
    }

    fn send(&mut self, outlet: &Outlet<Batch>) -> Outcome {
        if self.batch.is_empty() {
            return Ok(());
        }
        let next = Batch {
            keys: Vec::with_capacity(self.batch.keys.len()),
            values: Vec::with_capacity(self.batch.values.len()),
            ..self.batch
        };
        outlet.send(std::mem::replace(&mut self.batch, next))
    }
}

fn failure(path: &Path, error: InputError) -> Failure {
    let message = format!("{}: {error}", streams::name(path));
    match error {
        InputError::Invalid { .. } => Failure::bad_input(message)
            .hint("correct the input, or pass over bad records with --skip-invalid; in a table, --column chooses the key"),
        InputError::Unusable(_) => Failure::bad_input(message),
        InputError::Io(cause) => streams::cannot_read(path, &cause),
    }
}
