//! `dedup`: how much of some files is new.

mod report;
mod walk;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;
use std::{fs, io, thread};

use cuckoo_index::Index;
use cuckoo_index::dedup::{Chunking, Deduplicator, Event, NoStore};

use self::report::{Listing, Summary};
use self::walk::{Found, Source};
use crate::commands::common::creation::TableArguments;
use crate::commands::common::global::{self, Global};
use crate::commands::common::scratch::Scratch;
use crate::output::progress::{self, Bar};
use crate::output::{self, size};
use crate::process::failure::{Code, Failure, Outcome};
use crate::process::{signals, streams};

/// The blocks that files are read into, and the chunks that wait to be recorded.
const OWN_MEMORY: u64 = 12 << 20;

/// Chunk files, record each chunk's fingerprint, and report what was new
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index dedup chunks ~/photos
  cuckoo-index dedup chunks new.iso --dry-run  # what it would add
  cuckoo-index dedup chunks builds --per-file
  tar c project | cuckoo-index dedup chunks -")]
pub struct Arguments {
    /// The index's folder, created if need be
    index: PathBuf,

    /// Files and folders; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Report the same figures, but leave the index as it is
    #[arg(long, short = 'n')]
    dry_run: bool,

    /// Also report each file
    #[arg(long)]
    per_file: bool,

    /// The average chunk size of a new index, a power of two [default: 16KiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_chunking)]
    chunk_size: Option<Chunking>,

    #[command(flatten)]
    table: TableArguments,
}

fn parse_chunking(text: &str) -> Result<Chunking, String> {
    let bytes = usize::try_from(size::parse(text)?).unwrap_or(usize::MAX);
    Chunking::with_average_size(bytes).map_err(|_| "give a power of two from 256 to 1MiB".into())
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let started = Instant::now();
    check_paths(&arguments.paths)?;
    let global = &global.without(OWN_MEMORY);
    let mut listing = Listing::new(global, arguments.per_file);
    let mut summary = if arguments.dry_run {
        let global = global.without(global.memory / 2);
        let base = global::if_exists(global.options().open_reader(&arguments.index))?;
        let chunking = choose_chunking(base.as_ref(), &arguments)?;
        signals::catch_interrupt();
        let scratch = Scratch::create(&global.apply(chunking.options(0)))?;
        let mut deduplicator = Deduplicator::new(&scratch.index)?;
        if let Some(base) = &base {
            deduplicator = deduplicator.with_base(base)?;
        }
        read_files(
            deduplicator,
            &arguments.paths,
            &[&arguments.index, scratch.folder.path()],
            &mut listing,
        )?
    } else {
        let existing = global::if_exists(
            arguments
                .table
                .apply(global.options())
                .open(&arguments.index),
        )?;
        let chunking = choose_chunking(existing.as_ref(), &arguments)?;
        let index = match existing {
            Some(index) => index,
            None => arguments
                .table
                .apply(global.apply(chunking.options(0)))
                .open_or_create(&arguments.index)?,
        };
        signals::catch_interrupt();
        let mut summary = read_files(
            Deduplicator::new(&index)?,
            &arguments.paths,
            &[&arguments.index],
            &mut listing,
        )?;
        let closing = Instant::now();
        global::finish_writing(index)?;
        summary.index_seconds += closing.elapsed().as_secs_f64();
        summary
    };
    summary.dry_run = arguments.dry_run;
    summary.seconds = started.elapsed().as_secs_f64();
    summary.index_share = summary.index_seconds / summary.seconds;

    let printed = listing.finish(&summary);
    if summary.unreadable == 0 {
        return printed;
    }
    if let Err(unprinted) = printed {
        unprinted.report();
    }
    Err(Failure::new(
        Code::Other,
        format!(
            "{} could not be read",
            output::plural(summary.unreadable, "path")
        ),
    ))
}

/// A command line on which every path is mistyped must not create an index.
fn check_paths(paths: &[PathBuf]) -> Outcome {
    let mut failure = None;
    for path in paths {
        match fs::symlink_metadata(path) {
            Err(cause) if !streams::is_standard_input(path) => {
                failure.get_or_insert(streams::cannot_read(path, &cause))
            }
            _ => return Ok(()),
        };
    }
    failure.map_or(Ok(()), Err)
}

fn choose_chunking(index: Option<&Index>, arguments: &Arguments) -> Outcome<Chunking> {
    let Some(index) = index else {
        return Ok(arguments.chunk_size.unwrap_or_default());
    };
    let stored = Chunking::of(index)
        .map_err(|error| Failure::from(error).hint("give dedup an index of its own"))?;
    match arguments.chunk_size {
        Some(requested) if requested != stored => {
            let [stored, requested] = [stored, requested].map(Chunking::average_size);
            Err(Failure::bad_input(format!(
                "the index has an average chunk size of {stored} bytes, not {requested}"
            ))
            .hint("leave --chunk-size out, or use another index"))
        }
        _ => Ok(stored),
    }
}

fn read_files(
    mut deduplicator: Deduplicator<'_>,
    paths: &[PathBuf],
    own_folders: &[&Path],
    listing: &mut Listing,
) -> Outcome<Summary> {
    let excluded: Vec<PathBuf> = own_folders
        .iter()
        .filter_map(|folder| fs::canonicalize(folder).ok())
        .collect();
    let bar = Arc::new(Bar::bytes("reading", None));
    if progress::is_shown() {
        // Time left needs a total, but the work need not wait for it.
        let (bar, paths, excluded) = (Arc::downgrade(&bar), paths.to_vec(), excluded.clone());
        thread::spawn(move || {
            if let Some((total, bar)) = walk::total_bytes(&paths, &excluded).zip(bar.upgrade()) {
                bar.set_total(total);
            }
        });
    }

    let skipped = AtomicU64::new(0);
    let sources = walk::walk(paths, &excluded)
        .take_while(|_| !signals::interrupted())
        .filter_map(|found| open(found, &skipped));
    let mut summary = Summary::default();
    summary.totals = deduplicator.run(sources, &mut NoStore, |event| {
        if signals::interrupted() {
            return ControlFlow::Break(());
        }
        match event {
            Event::Chunk { record, .. } => bar.advance(record.length),
            Event::End {
                label,
                error: Some(cause),
                ..
            } => {
                summary.unreadable += 1;
                streams::cannot_read(&label, &cause).report();
            }
            Event::End { label, totals, .. } => {
                summary.files += 1;
                return listing.add(&label, totals);
            }
            _ => {}
        }
        ControlFlow::Continue(())
    })?;
    summary.interrupted = signals::interrupted();
    summary.skipped = skipped.into_inner();
    summary.index_seconds = deduplicator.index_time().as_secs_f64();
    Ok(summary)
}

fn open(found: Found, skipped: &AtomicU64) -> Option<(PathBuf, io::Result<Source>)> {
    match found {
        Found::File(path) => {
            let source = Source::open(&path);
            Some((path, source))
        }
        Found::Unreadable(path, cause) => Some((path, Err(cause))),
        Found::Skipped {
            path,
            reason,
            was_named,
        } => {
            skipped.fetch_add(1, Ordering::Relaxed);
            if was_named {
                output::notice(format!("skipped {}: {reason}", output::escape_path(&path)));
            }
            None
        }
    }
}
