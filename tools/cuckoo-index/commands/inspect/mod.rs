//! `inspect`: the structures in an index's files, damaged or not.

mod page;
mod text;

use std::path::PathBuf;

use cuckoo_index::inspect::{Findings, Inspector, ShardRow};
use serde::Serialize;

use super::verify::{faults_to_json, faults_to_text};
use crate::commands::common::global::Global;
use crate::output;
use crate::process::failure::{Code, Failure, Outcome, REPAIR_HINT};

/// Show the root, the log, a shard or a page, also of a damaged index
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index inspect known            # the root
  cuckoo-index inspect known --log      # what a crash left to replay
  cuckoo-index inspect known --page 17  # a page that an error named")]
pub struct Arguments {
    /// The index's folder
    index: PathBuf,

    #[command(flatten)]
    subject: Subject,

    /// With --page: add the bytes, also where they could be decoded
    #[arg(long, requires = "page")]
    hex: bool,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Subject {
    /// The files, the last commit and the settings (the default)
    #[arg(long)]
    root: bool,

    /// The batches in the log that are not yet committed
    #[arg(long)]
    log: bool,

    /// One of those batches, with its records
    #[arg(long, value_name = "NUMBER")]
    batch: Option<u64>,

    /// A line for each shard
    #[arg(long)]
    shards: bool,

    /// One shard, counted from 0, read whole and verified
    #[arg(long, value_name = "NUMBER")]
    shard: Option<usize>,

    /// One page of the table file, counted from 0
    #[arg(long, value_name = "NUMBER")]
    page: Option<u64>,
}

#[derive(Serialize)]
struct ShardList {
    shards: Vec<ShardRow>,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let inspector = Inspector::open(&global.options(), &arguments.index)?;
    let subject = arguments.subject;
    if let Some(number) = subject.page {
        show(global, inspector.page(number)?, |view| {
            page::to_text(view, arguments.hex)
        })
    } else if let Some(number) = subject.shard {
        show(global, inspector.shard(number)?, text::shard)
    } else if subject.shards {
        let Findings { view, faults } = inspector.shards()?;
        let view = ShardList { shards: view };
        show(global, Findings { view, faults }, |list| {
            text::shards(&list.shards)
        })
    } else if subject.log || subject.batch.is_some() {
        show(global, inspector.log(subject.batch)?, text::log)
    } else {
        show(global, inspector.root()?, text::root)
    }
}

#[derive(Serialize)]
struct WithFaults<'a, T> {
    #[serde(flatten)]
    view: &'a T,
    faults: serde_json::Value,
}

/// Prints what was found and then its faults; with any of those, the command fails.
pub fn show<T: Serialize>(
    global: &Global,
    Findings { view, faults }: Findings<T>,
    text: impl FnOnce(&T) -> String,
) -> Outcome {
    let json = WithFaults {
        view: &view,
        faults: faults_to_json(&faults),
    };
    let Some(first) = faults.first() else {
        return output::report(global, &json, || text(&view));
    };
    let count = output::plural(faults.len() as u64, "fault");
    let message = format!("the index is damaged: {count} met, first in {first}");
    let text = || match text(&view) {
        text if text.is_empty() => text,
        text => text + "\n" + &faults_to_text(&faults),
    };
    let failure = Failure::new(Code::Damaged, message).hint(REPAIR_HINT);
    output::report_then_fail(global, &json, text, failure)
}
