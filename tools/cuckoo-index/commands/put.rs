//! `put`: sets one entry.

use std::path::PathBuf;

use serde_json::json;

use crate::commands::common::global::{self, Global};
use crate::input::hex;
use crate::output::{self, to_hex};
use crate::process::failure::{Failure, Outcome};

/// Store one entry, replacing any value that the key had
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  cuckoo-index put sizes d41d8cd98f00b204e9800998ecf8427e 000000000000002a")]
pub struct Arguments {
    /// The index's folder
    index: PathBuf,

    /// The key, in hex
    key: String,

    /// The value, in hex; left out if the index has no values
    value: Option<String>,
}

pub fn run(arguments: Arguments, global: &Global) -> Outcome {
    let index = global.options().warm_up(false).open(&arguments.index)?;
    let key = hex::parse("key", &arguments.key, index.key_size()).map_err(Failure::bad_input)?;
    let value = hex::parse(
        "value",
        &arguments.value.unwrap_or_default(),
        index.value_size(),
    )
    .map_err(|cause| {
        Failure::bad_input(cause).hint(match index.value_size() {
            0 => "this index has no values; give the key alone".into(),
            size => format!("give a value of {} hex digits after the key", size * 2),
        })
    })?;
    let previous = index.insert(&key, &value)?.map(|value| to_hex(&value));
    global::finish_writing(index)?;
    output::report(
        global,
        &json!({ "key": to_hex(&key), "value": to_hex(&value), "previous": previous }),
        || "",
    )
}
