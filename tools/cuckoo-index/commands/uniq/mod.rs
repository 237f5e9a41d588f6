//! `uniq`: the lines never seen before.

mod filter;
mod key;
mod reader;

use std::path::{Path, PathBuf};

use cuckoo_index::{Index, Options};

use self::filter::Filter;
use self::key::{FINGERPRINT_SIZE, KeySettings};
use self::reader::{Lines, ReaderSettings};
use crate::commands::common::creation::TableArguments;
use crate::commands::common::global::{self, Global};
use crate::commands::common::scratch::Scratch;
use crate::output::{self, progress, size};
use crate::process::delivery::Delivery;
use crate::process::failure::{Failure, Outcome};
use crate::process::signals;
use crate::process::streams::Inputs;

/// Print, in order, the lines not seen in this or any earlier run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index uniq seen monday.txt > new.txt
  tail -f access.log | cuckoo-index uniq visitors --field 1 --delimiter ' '
  cuckoo-index uniq events --json-field id events.jsonl
  find . -print0 | cuckoo-index uniq paths --null | xargs -0 ls -d")]
pub struct Arguments {
    /// The index's folder, created if need be
    index: PathBuf,

    /// The files to read; none, or -, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Lines end in NUL, in the input and the output
    #[arg(long, short = 'z', short_alias = '0', alias = "zero-terminated")]
    null: bool,

    /// Print the lines that were seen before instead
    #[arg(long)]
    duplicates: bool,

    /// Print the same lines, but leave the index as it is
    #[arg(long, short = 'n')]
    dry_run: bool,

    /// Compare a line that lacks the field as a whole, rather than stop at it
    #[arg(long)]
    keep_invalid: bool,

    /// Refuse longer lines; a line is held in memory whole
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = size::parse)]
    max_line: u64,

    #[command(flatten)]
    key: KeySettings,

    #[command(flatten)]
    table: TableArguments,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let inputs = Inputs::new(arguments.files)?;
    let requested = arguments.key.normalized();
    let budget_bytes = (global.memory / 4).min(256 << 20);
    let global = global.without(budget_bytes);
    let start = |index: Option<&Index>| {
        let settings = ReaderSettings {
            key: index.map_or(Ok(requested.clone()), |index| {
                agree(index, &arguments.index, &requested)
            })?,
            key_size: index.map_or(FINGERPRINT_SIZE, Index::key_size),
            terminator: if arguments.null { 0 } else { b'\n' },
            max_line_bytes: usize::try_from(arguments.max_line).unwrap_or(usize::MAX),
            keep_invalid: arguments.keep_invalid,
            budget_bytes: budget_bytes as usize,
        };
        progress::yield_terminal();
        // A filter in mid-pipeline has no end to show, and the last program needs the terminal.
        if inputs.total_bytes().is_none() && Delivery::of_standard_output().is_pipe() {
            progress::finish();
        }
        Outcome::Ok(Lines::start(inputs, settings))
    };
    let for_lines = |options: Options, key_size| options.key_size(key_size).value_size(0);

    if arguments.dry_run {
        let options = global.without(global.memory / 2).options();
        let base = global::if_exists(options.open_read_only(&arguments.index))?;
        signals::catch_interrupt();
        let scratch = Scratch::create(&for_lines(
            options,
            base.as_ref().map_or(FINGERPRINT_SIZE, Index::key_size),
        ))?;
        return Filter::new(&scratch.index, base.as_ref(), arguments.duplicates)
            .run(&start(base.as_ref())?);
    }
    let options = arguments.table.apply(global.options());
    let index = match global::if_exists(options.open(&arguments.index))? {
        Some(index) => index,
        None => {
            let purpose = requested.purpose().map_err(Failure::bad_input)?;
            for_lines(options, FINGERPRINT_SIZE)
                .purpose(&purpose)
                .open_or_create(&arguments.index)?
        }
    };
    signals::catch_interrupt();
    let outcome = Filter::new(&index, None, arguments.duplicates).run(&start(Some(&index))?);
    global::finish_writing(index)?;
    outcome
}

/// The settings to run `index` with: its own, if it has any.
fn agree(index: &Index, path: &Path, requested: &KeySettings) -> Outcome<KeySettings> {
    let refuse =
        |why: String| Failure::bad_input(format!("the index {} {why}", output::escape_path(path)));
    let stored = match index.purpose() {
        "" => requested.clone(),
        purpose => KeySettings::from_purpose(purpose).ok_or_else(|| {
            refuse(format!("was made for {purpose:?}, not for uniq"))
                .hint("give uniq an index of its own")
        })?,
    };
    if !(FINGERPRINT_SIZE..=32).contains(&index.key_size()) {
        return Err(refuse(format!(
            "has keys of {} bytes; uniq needs 16 to 32",
            index.key_size()
        )));
    }
    if stored != *requested {
        if *requested != KeySettings::default() {
            return Err(refuse(format!(
                "compares {}, not {}",
                stored.describe(),
                requested.describe()
            ))
            .hint("leave these options out, or use another index"));
        }
        output::notice(format!(
            "comparing with {}, as the index was made to",
            stored.describe()
        ));
    }
    Ok(stored)
}
