//! Prints keys and values.

use super::{progress, write};
use crate::commands::common::global::Global;
use crate::input::hex;
use crate::process::failure::Outcome;

/// How entries are read and written.
#[derive(clap::ValueEnum, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A hex key on each line, then a tab and a hex value if there is one
    Text,
    /// Fixed-width binary
    Raw,
}

/// Prints many entries, or keys alone. End with [`Self::flush`].
pub struct EntryWriter {
    format: Format,
    json: bool,
    buffer: Vec<u8>,
}

impl EntryWriter {
    const BUFFER_BYTES: usize = 256 << 10;

    pub fn new(global: &Global, format: Format) -> Self {
        progress::yield_terminal();
        Self {
            format,
            json: global.json,
            buffer: Vec::new(),
        }
    }

    /// Prints the key, and the value unless it is empty.
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Outcome {
        let (before, between, after): (&[u8], &[u8], &[u8]) = match (self.json, self.format) {
            (true, _) => (b"{\"key\":\"", b"\",\"value\":\"", b"\"}\n"),
            (false, Format::Text) => (b"", b"\t", b"\n"),
            (false, Format::Raw) => {
                self.buffer.extend_from_slice(key);
                self.buffer.extend_from_slice(value);
                return self.flush_if_full();
            }
        };
        self.buffer.extend_from_slice(before);
        hex::encode(key, &mut self.buffer);
        if !value.is_empty() {
            self.buffer.extend_from_slice(between);
            hex::encode(value, &mut self.buffer);
        }
        self.buffer.extend_from_slice(after);
        self.flush_if_full()
    }

    fn flush_if_full(&mut self) -> Outcome {
        if self.buffer.len() < Self::BUFFER_BYTES {
            Ok(())
        } else {
            self.flush()
        }
    }

    pub fn flush(&mut self) -> Outcome {
        write(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}
