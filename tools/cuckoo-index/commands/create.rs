//! `create`: an empty index.

use std::path::PathBuf;

use cuckoo_index::Options;

use crate::commands::common::creation::{self, TableArguments};
use crate::commands::common::global::{self, Global};
use crate::input::keys::hashes::{DEFAULT_KEY_SIZE, DEFAULT_VALUE_SIZE};
use crate::output;
use crate::process::failure::Outcome;

/// Make an empty index
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cuckoo-index create known --key-size 20 --value-size 0  # a set of SHA-1 hashes
  cuckoo-index create lean --scheme horton --backlog 0")]
pub struct Arguments {
    /// The folder to make; it must be new or empty
    index: PathBuf,

    #[command(flatten)]
    shape: Shape,
}

/// All that is fixed when an index is created.
#[derive(clap::Args)]
pub struct Shape {
    /// Bytes in each key, from 4 to 64
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_KEY_SIZE, value_parser = creation::key_size_parser())]
    pub key_size: usize,

    /// Bytes in each value, from 0 (a set) to 256
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_VALUE_SIZE, value_parser = creation::value_size_parser())]
    pub value_size: usize,

    #[command(flatten)]
    table: TableArguments,
}

impl Shape {
    pub fn apply(&self, options: Options) -> Options {
        self.table
            .apply(options)
            .key_size(self.key_size)
            .value_size(self.value_size)
    }
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let options = arguments.shape.apply(global.options());
    let index = options.create(&arguments.index)?;
    let stats = index.stats();
    global::finish_writing(index)?;
    output::report(global, &stats, || "")
}
