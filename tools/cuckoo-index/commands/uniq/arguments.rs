//! The arguments of `uniq`.

use std::path::PathBuf;

use super::settings::SelectionArguments;
use crate::commands::common::choice;
use crate::commands::common::creation::TableArguments;
use crate::commands::common::feed::TextArguments;
use crate::input::records::csv::Quotes;
use crate::input::text::LineEnds;
use crate::output::size;

/// Print, in order, the lines not seen in this or any earlier run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index uniq seen monday.txt > new.txt
  tail -f access.log | cuckoo-index uniq visitors --whitespace --field 1
  cuckoo-index uniq customers --csv --field name,email --ignore-case export.csv
  cuckoo-index uniq events --json-field id events.jsonl.gz
  find . -print0 | cuckoo-index uniq paths --null | xargs -0 ls -d")]
pub struct Arguments {
    /// The index's folder, created if need be
    pub index: PathBuf,

    /// The files to read, plain or compressed; none, or -, is standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Print the lines that were seen before instead
    #[arg(long)]
    pub duplicates: bool,

    /// Print the same lines, but leave the index as it is
    #[arg(long, short = 'n')]
    pub dry_run: bool,

    /// Print every line that the index does not hold, repeats included, and record nothing
    #[arg(long)]
    pub check: bool,

    /// Remove the lines from the index, so that they are new again
    #[arg(long, conflicts_with_all = ["duplicates", "dry_run", "check"])]
    pub forget: bool,

    #[command(flatten)]
    pub reading: ReadingArguments,

    #[command(flatten)]
    pub selection: SelectionArguments,

    #[command(flatten)]
    pub table: TableArguments,
}

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "How the input is read")]
pub struct ReadingArguments {
    /// Lines end in NUL, in the input and the output
    #[arg(long, short = 'z', short_alias = '0', alias = "zero-terminated")]
    pub null: bool,

    /// Whether a CR alone ends a line too [default: only in a table, or in text with no LF]
    #[arg(long, value_name = "ENDS", conflicts_with = "null", value_parser = choice([("lf", LineEnds::Lf), ("any", LineEnds::Any)]))]
    pub line_ends: Option<LineEnds>,

    /// Whether double quotes hold a field together [default: they do, unless that is in doubt]
    #[arg(long, value_name = "STYLE", value_parser = choice([("csv", Quotes::Csv), ("none", Quotes::None)]))]
    pub quotes: Option<Quotes>,

    /// The line of a table's header, below a title [default: found for each file]
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u64).range(1..))]
    pub header_line: Option<u64>,

    /// Compare a line that lacks the field as a whole, rather than stop at it
    #[arg(long)]
    pub keep_invalid: bool,

    /// Refuse longer lines and records; each is held in memory whole
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = size::parse)]
    pub max_line: u64,

    #[command(flatten)]
    pub text: TextArguments,
}
