//! What `dedup` prints. Files are printed as they finish, so that none is held in memory.

use std::ops::ControlFlow;
use std::path::Path;

use cuckoo_index::dedup::Totals;
use serde::Serialize;

use crate::commands::common::global::Global;
use crate::output::{self, Rows};
use crate::output::{progress, size};
use crate::process::failure::Outcome;

#[derive(Default, Serialize)]
pub struct Summary {
    /// Those that were read to their end.
    pub files: u64,
    #[serde(flatten)]
    pub totals: Totals,
    pub skipped: u64,
    pub unreadable: u64,
    pub seconds: f64,
    pub index_seconds: f64,
    pub index_share: f64,
    pub dry_run: bool,
    pub interrupted: bool,
}

impl Summary {
    fn rows(&self) -> Rows {
        let Totals {
            bytes,
            chunks,
            new_chunks,
            new_bytes,
            ..
        } = self.totals;
        let part = |part_bytes, part_chunks| {
            format!(
                "{} in {} ({:.1}%)",
                size::bytes(part_bytes),
                output::plural(part_chunks, "chunk"),
                percent(part_bytes, bytes)
            )
        };
        let speed = size::bytes((bytes as f64 / self.seconds) as u64);
        Rows::new()
            .row(
                "read",
                format!(
                    "{} in {}",
                    size::bytes(bytes),
                    output::plural(self.files, "file")
                ),
            )
            .row("new", part(new_bytes, new_chunks))
            .row("duplicate", part(bytes - new_bytes, chunks - new_chunks))
            .row(
                "ratio",
                if new_bytes == 0 {
                    "nothing is new".into()
                } else {
                    format!("{:.2} to 1", bytes as f64 / new_bytes as f64)
                },
            )
            .row("speed", format!("{speed}/s ({:.2} s)", self.seconds))
            .row_if(
                self.skipped > 0,
                "skipped",
                format!("{} (links, special files, the index)", self.skipped),
            )
            .row_if(self.unreadable > 0, "unreadable", self.unreadable)
            .row_if(self.dry_run, "dry run", "nothing was recorded")
            .row_if(
                self.interrupted,
                "interrupted",
                "the figures are for the work done",
            )
    }
}

fn percent(part: u64, whole: u64) -> f64 {
    part as f64 * 100.0 / whole.max(1) as f64
}

#[derive(Serialize)]
struct FileFigures {
    path: String,
    #[serde(flatten)]
    totals: Totals,
}

/// Prints the figures of each file, if they were asked for, and then the summary.
pub struct Listing {
    json: bool,
    per_file: bool,
    started: bool,
    /// A failure to print, kept until the chunks so far are recorded.
    outcome: Outcome,
}

impl Listing {
    /// Under `--json` the files and the summary make one object.
    const JSON_START: &str = "{\"per_file\":[";

    pub fn new(global: &Global, per_file: bool) -> Self {
        Self {
            json: global.json,
            per_file,
            started: false,
            outcome: Ok(()),
        }
    }

    pub fn add(&mut self, path: &Path, totals: Totals) -> ControlFlow<()> {
        if self.per_file {
            self.outcome = self.print_file(path, totals);
        }
        if self.outcome.is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn print_file(&mut self, path: &Path, totals: Totals) -> Outcome {
        let is_first = !std::mem::replace(&mut self.started, true);
        if is_first {
            progress::yield_terminal();
        }
        let text = if self.json {
            let figures = output::to_json(&FileFigures {
                path: output::json_path(path),
                totals,
            })?;
            format!("{}{figures}", if is_first { Self::JSON_START } else { "," })
        } else {
            format!(
                "{}{:>11} {:>11} {:>8.1}%  {}\n",
                if is_first {
                    "       size         new duplicate  file\n"
                } else {
                    ""
                },
                size::bytes(totals.bytes),
                size::bytes(totals.new_bytes),
                percent(totals.bytes - totals.new_bytes, totals.bytes),
                output::escape_path(path)
            )
        };
        output::write(text.as_bytes())
    }

    pub fn finish(self, summary: &Summary) -> Outcome {
        self.outcome?;
        progress::finish();
        let text = match (self.json, self.per_file) {
            (true, false) => output::to_json(summary)? + "\n",
            (true, true) => {
                let start = if self.started { "" } else { Self::JSON_START };
                format!("{start}],{}\n", &output::to_json(summary)?[1..])
            }
            (false, _) => format!("{}{}", if self.started { "\n" } else { "" }, summary.rows()),
        };
        output::write(text.as_bytes())
    }
}
