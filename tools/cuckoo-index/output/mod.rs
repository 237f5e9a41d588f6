//! Results for standard output, notices for standard error, and escaping for both.

mod entries;
mod escape;
pub mod histogram;
pub mod progress;
pub mod size;

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

pub use self::entries::{EntryWriter, Format};
pub use self::escape::{escape, escape_path, json_path};
use crate::commands::common::global::Global;
use crate::process::failure::{Code, Failure, Outcome};

/// Prints a command's result: `value` under `--json`, otherwise `text`, which ends its own lines.
pub fn report<T: Display>(
    global: &Global,
    value: &impl Serialize,
    text: impl FnOnce() -> T,
) -> Outcome {
    progress::finish();
    let printed = if global.json {
        to_json(value)? + "\n"
    } else {
        text().to_string()
    };
    write(printed.as_bytes())
}

/// As [`report`], for a command that goes on to fail: a closed pipe must not hide its exit code.
pub fn report_then_fail<T: Display>(
    global: &Global,
    value: &impl Serialize,
    text: impl FnOnce() -> T,
    failure: Failure,
) -> Outcome {
    if let Err(unprinted) = report(global, value, text) {
        unprinted.report();
    }
    Err(failure)
}

pub fn to_json(value: &impl Serialize) -> Outcome<String> {
    serde_json::to_string(value)
        .map_err(|cause| Failure::new(Code::Other, format!("cannot write JSON: {cause}")))
}

/// Writes to standard output, holding nothing back. A closed pipe ends the command quietly.
pub fn write(bytes: &[u8]) -> Outcome {
    let mut output = io::stdout().lock();
    output
        .write_all(bytes)
        .and_then(|()| output.flush())
        .map_err(|cause| match cause.kind() {
            io::ErrorKind::BrokenPipe => Failure::quiet(Code::Success),
            _ => Failure::new(
                Code::Other,
                format!("cannot write to standard output: {cause}"),
            ),
        })
}

/// Tells the user something that is no result.
pub fn notice(message: impl Display) {
    to_standard_error("note", &message.to_string());
}

pub fn to_standard_error(kind: &str, message: &str) {
    let line = format!("cuckoo-index: {kind}: {}\n", escape(message));
    // With standard error gone there is nobody left to tell.
    progress::suspend(|| drop(io::stderr().write_all(line.as_bytes())));
}

/// `bytes` in lower-case hex.
pub fn to_hex(bytes: &[u8]) -> String {
    const_hex::encode(bytes)
}

/// Writes `1 file` or `2 files`.
pub fn plural(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Labelled lines whose values line up.
#[derive(Default)]
pub struct Rows(Vec<(String, String)>);

impl Rows {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a line. The value is escaped.
    pub fn row(mut self, label: &str, value: impl Display) -> Self {
        self.0.push((label.into(), escape(&value.to_string())));
        self
    }

    pub fn row_if(self, wanted: bool, label: &str, value: impl Display) -> Self {
        if wanted { self.row(label, value) } else { self }
    }
}

impl Display for Rows {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let width = self
            .0
            .iter()
            .map(|(label, _)| label.len())
            .max()
            .unwrap_or(0);
        self.0
            .iter()
            .try_for_each(|(label, value)| writeln!(formatter, "{label:width$}  {value}"))
    }
}
