//! `import`: entries from hash lists or raw records.

use std::path::{Path, PathBuf};

use cuckoo_index::{Index, Options};

use crate::commands::common::creation::{self, TableArguments};
use crate::commands::common::feed::{self, FeedArguments};
use crate::commands::common::global::{self, Global};
use crate::input::{Column, Values};
use crate::output::{self, Rows};
use crate::process::failure::Outcome;
use crate::process::signals;

/// Insert entries from hash lists, creating the index if need be
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index import known SHA256SUMS
  cuckoo-index import known files.csv.gz --column sha256
  cuckoo-index export old | cuckoo-index import new
  cuckoo-index import big records.bin --format raw --key-size 32 --value-size 8")]
pub struct Arguments {
    /// The index's folder
    index: PathBuf,

    #[command(flatten)]
    feed: FeedArguments,

    /// The column that holds the values, in hex
    #[arg(long, value_name = "COLUMN")]
    value_column: Option<Column>,

    /// Replace the value of a key that is already present
    #[arg(long)]
    overwrite: bool,

    /// Bytes in each key [default: as the index or the text has them, else 32]
    #[arg(long, value_name = "BYTES", value_parser = creation::key_size_parser())]
    key_size: Option<usize>,

    /// Bytes in each value [default: as the index or the text has them, else 8]
    #[arg(long, value_name = "BYTES", value_parser = creation::value_size_parser())]
    value_size: Option<usize>,

    #[command(flatten)]
    table: TableArguments,
}

#[derive(Default, serde::Serialize)]
struct Summary {
    records: u64,
    inserted: u64,
    existing: u64,
    invalid: u64,
    interrupted: bool,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let mut plan = arguments.feed.check(arguments.value_column)?;
    let options = arguments
        .table
        .apply(global.without(feed::memory(global)).options());
    let options = creation::set(options, arguments.key_size, Options::key_size);
    let options = creation::set(options, arguments.value_size, Options::value_size);
    let mut index = global::if_exists(options.open(&arguments.index))?;
    plan.settings.key_size = index.as_ref().map(Index::key_size).or(arguments.key_size);
    plan.settings.value_size = index
        .as_ref()
        .map(Index::value_size)
        .or(arguments.value_size);
    plan.settings.values = if arguments.overwrite {
        Values::Required
    } else {
        Values::Optional
    };

    signals::catch_interrupt();
    let feed = plan.start(global, "importing");
    let mut summary = Summary::default();
    let reading = loop {
        let batch = match feed.next() {
            Ok(Some(batch)) => batch,
            end => break end,
        };
        let index = match &mut index {
            Some(index) => index,
            absent => absent.insert(create(
                &options
                    .clone()
                    .key_size(batch.key_size)
                    .value_size(batch.value_size),
                &arguments.index,
            )?),
        };
        let answers = if arguments.overwrite {
            index.insert_batch(&batch.keys, &batch.values)?
        } else {
            index.get_or_insert_batch(&batch.keys, &batch.values)?
        };
        summary.records += batch.len() as u64;
        summary.existing += answers.found() as u64;
    };
    summary.interrupted = signals::interrupted();
    summary.invalid = feed.report_invalid();
    // Empty input makes an empty index, but a bad first line leaves nothing behind.
    if index.is_none() && reading.is_ok() && !summary.interrupted {
        index = Some(create(&options, &arguments.index)?);
    }
    index.map(global::finish_writing).transpose()?;
    reading.map_err(|failure| {
        failure.after(format!(
            "{} stored before it",
            output::plural(summary.records, "record")
        ))
    })?;

    summary.inserted = summary.records - summary.existing;
    output::report(global, &summary, || {
        Rows::new()
            .row("records", summary.records)
            .row("inserted", summary.inserted)
            .row("existing", summary.existing)
            .row_if(summary.invalid > 0, "invalid", summary.invalid)
            .row_if(
                summary.interrupted,
                "interrupted",
                "the records above are stored",
            )
    })
}

fn create(options: &Options, path: &Path) -> Outcome<Index> {
    let index = options.open_or_create(path)?;
    output::notice(format!(
        "created {} with keys of {} bytes and values of {}",
        output::escape_path(path),
        index.key_size(),
        index.value_size()
    ));
    Ok(index)
}
