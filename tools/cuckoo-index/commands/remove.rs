//! `remove`: takes out the keys of a list.

use std::path::PathBuf;

use crate::commands::common::feed::{self, FeedArguments};
use crate::commands::common::global::{self, Global};
use crate::output::{self, Rows};
use crate::process::failure::Outcome;
use crate::process::signals;

/// Remove the listed keys
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index remove known withdrawn.txt
  sha256sum old.iso | cuckoo-index remove known")]
pub struct Arguments {
    /// The index's folder
    index: PathBuf,

    #[command(flatten)]
    feed: FeedArguments,
}

#[derive(Default, serde::Serialize)]
struct Summary {
    removed: u64,
    missing: u64,
    invalid: u64,
    interrupted: bool,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let mut plan = arguments.feed.check(None)?;
    let index = global
        .without(feed::memory(global))
        .options()
        .open(&arguments.index)?;
    plan.settings.key_size = Some(index.key_size());

    signals::catch_interrupt();
    let feed = plan.start(global, "removing");
    let mut summary = Summary::default();
    let reading = loop {
        let answers = match feed.next() {
            Ok(Some(batch)) => index.remove_batch(&batch.keys)?,
            end => break end,
        };
        summary.removed += answers.found() as u64;
        summary.missing += (answers.len() - answers.found()) as u64;
    };
    summary.interrupted = signals::interrupted();
    summary.invalid = feed.report_invalid();
    global::finish_writing(index)?;
    reading.map_err(|failure| {
        failure.after(format!(
            "{} removed before it",
            output::plural(summary.removed, "key")
        ))
    })?;

    output::report(global, &summary, || {
        Rows::new()
            .row("removed", summary.removed)
            .row("missing", summary.missing)
            .row_if(summary.invalid > 0, "invalid", summary.invalid)
            .row_if(
                summary.interrupted,
                "interrupted",
                "the keys above stay removed",
            )
    })
}
