//! `query`: which keys of a list are present.

use std::path::PathBuf;

use cuckoo_index::Index;

use crate::commands::common::feed::{self, FeedArguments, WORKING_BYTES_PER_KEY};
use crate::commands::common::global::Global;
use crate::output::{self, EntryWriter, Format, Rows};
use crate::process::failure::Outcome;

/// Beyond this a larger batch gains little.
const MAX_BATCH_KEYS: usize = 1 << 22;

/// Print the entries of the listed keys, in input order
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sha256sum * | cuckoo-index query known
  cuckoo-index query known wanted.txt --missing
  cuckoo-index query big keys.bin --format raw --count --json")]
pub struct Arguments {
    /// The index's folder
    index: PathBuf,

    #[command(flatten)]
    feed: FeedArguments,

    /// Print the absent keys instead
    #[arg(long)]
    missing: bool,

    /// Only count
    #[arg(long)]
    count: bool,

    /// Print no values
    #[arg(long)]
    keys_only: bool,

    /// The form of the output [default: that of the input]
    #[arg(long, value_enum, value_name = "FORMAT")]
    output_format: Option<Format>,
}

#[derive(Default, serde::Serialize)]
struct Summary {
    found: u64,
    missing: u64,
    invalid: u64,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let format = arguments.output_format.unwrap_or(arguments.feed.format);
    let mut plan = arguments.feed.check(None)?;
    // Enough for the whole input, even at 4 bytes a key, is the most that batches can use.
    let useful = plan
        .inputs
        .total_bytes()
        .map_or(u64::MAX, |bytes| bytes.saturating_mul(32));
    let batch_bytes = (global.memory / 8 * 5).min(useful).min(512 << 20);
    let index = global
        .without(batch_bytes + feed::memory(global))
        .options()
        .open_read_only(&arguments.index)?;
    let bytes_per_key = index.key_size() + index.value_size() + WORKING_BYTES_PER_KEY;
    let stats = index.stats();
    // An index that fits the cache is read once, and a few keys a page are enough to merge the reads.
    let most_keys = if stats.disk_bytes <= stats.cache_bytes {
        (stats.disk_bytes / 1024) as usize
    } else {
        usize::MAX
    };
    let large_batch = (batch_bytes as usize / bytes_per_key)
        .min(most_keys)
        .min(MAX_BATCH_KEYS)
        * index.key_size();
    plan.settings.key_size = Some(index.key_size());

    let mut lookup = Lookup {
        index: &index,
        writer: (!arguments.count).then(|| EntryWriter::new(global, format)),
        print_missing: arguments.missing,
        keys_only: arguments.keys_only,
        summary: Summary::default(),
        page_reads: 0,
    };
    // Hits read pages, and the more keys there are to sort, the more reads are shared or merged.
    // Misses read next to nothing, and run fastest in batches that stay in the processor's cache.
    let feed = plan.start(global, "querying");
    let mut gathered = Vec::new();
    let mut gathering = false;
    let reading = loop {
        let batch = match feed.next() {
            Ok(Some(batch)) => batch,
            end => break end,
        };
        if !gathered.is_empty() && gathered.len() + batch.keys.len() > large_batch {
            gathering = lookup.answer(&gathered)?;
            gathered.clear();
        }
        if gathering {
            gathered.reserve_exact(large_batch.saturating_sub(gathered.len()));
            gathered.extend_from_slice(&batch.keys);
        } else {
            gathering = lookup.answer(&batch.keys)?;
        }
    };
    lookup.answer(&gathered)?;
    reading?;

    let summary = Summary {
        invalid: feed.report_invalid(),
        ..lookup.summary
    };
    if !arguments.count {
        return Ok(());
    }
    output::report(global, &summary, || {
        Rows::new()
            .row("found", summary.found)
            .row("missing", summary.missing)
            .row_if(summary.invalid > 0, "invalid", summary.invalid)
    })
}

struct Lookup<'a> {
    index: &'a Index,
    writer: Option<EntryWriter>,
    print_missing: bool,
    keys_only: bool,
    summary: Summary,
    /// As of the last batch with many hits.
    page_reads: u64,
}

impl Lookup<'_> {
    /// Looks up and prints `keys`. Returns whether they took enough page reads to matter.
    fn answer(&mut self, keys: &[u8]) -> Outcome<bool> {
        let answers = self.index.get_batch(keys)?;
        let found = answers.found();
        self.summary.found += found as u64;
        self.summary.missing += (answers.len() - found) as u64;
        if let Some(writer) = &mut self.writer {
            for (key, value) in keys.chunks_exact(self.index.key_size()).zip(answers.iter()) {
                if value.is_none() == self.print_missing {
                    writer.push(key, value.filter(|_| !self.keys_only).unwrap_or_default())?;
                }
            }
            writer.flush()?;
        }
        if found * 100 <= answers.len() {
            return Ok(false);
        }
        let before = std::mem::replace(&mut self.page_reads, self.index.stats().lookup_page_reads);
        Ok((self.page_reads - before) * 100 > answers.len() as u64)
    }
}
