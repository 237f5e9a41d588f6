//! Fingerprints of lines and of a table's records, with their text, for `uniq`.

mod key;
mod plain;
mod record;
mod selection;
mod table;

use cuckoo_index::seen::Fingerprint;

pub use self::selection::Selection;
use super::{Batch, Keys, Reading};
use crate::input::bytes::{Source, Unwrap};
use crate::input::error::{Result, excerpt};
use crate::input::records::csv::Quotes;
use crate::input::text::{Decoding, Encoding, LineEnds, Lines};
use crate::input::{InputError, Remarks};

/// How to read lines.
#[derive(Clone)]
pub struct Settings {
    pub selection: Selection,
    pub key_size: usize,
    pub ends: LineEnds,
    pub max_line_bytes: usize,
    pub keep_invalid: bool,
    pub encoding: Option<Encoding>,
    pub quotes: Option<Quotes>,
    pub header_line: Option<u64>,
    /// The columns of the table whose whole records the index holds, if it knows them.
    pub known_columns: Option<Vec<u32>>,
}

/// The header of the first table.
#[derive(Debug)]
pub struct Header {
    /// With its line end.
    pub text: Vec<u8>,
    /// The digests of the names, in the order in which whole records are compared.
    pub columns: Vec<u32>,
}

/// Reads one input after another.
pub struct Reader {
    settings: Settings,
    /// The form of the first table, in which all are printed.
    printed: Option<table::Printed>,
}

impl Reader {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            printed: None,
        }
    }
}

impl Reading for Reader {
    fn unwrap(&self) -> Unwrap {
        if self.settings.selection.exact {
            Unwrap::Never
        } else {
            Unwrap::Always
        }
    }

    fn open(&mut self, source: Source) -> Result<Box<dyn Keys + '_>> {
        let Self { settings, printed } = self;
        let is_named_as_table = source.is_named_as_table();
        let Source {
            mut buffer,
            remarks,
            ..
        } = source;
        // Names that end in NUL look like UTF-16.
        let is_bytes = settings.selection.exact || settings.ends == LineEnds::Null;
        if settings.encoding.is_some() || !is_bytes {
            let decoding = Decoding {
                encoding: settings.encoding,
                is_strict: true,
            };
            buffer = decoding.apply(buffer, &remarks)?;
        } else if let [0xff, 0xfe, _, 0] | [0xfe, 0xff, 0, _] =
            buffer.head(4, |head| !head.is_empty())
        {
            remarks.notice(
                "this looks like UTF-16, but is taken as bytes; `--encoding utf-16` decodes it",
            );
        }
        let ends = match settings.ends {
            LineEnds::Detect if settings.selection.csv => LineEnds::Any,
            LineEnds::Detect if settings.selection.exact => LineEnds::Lf,
            ends => ends,
        };
        let lines = Lines::new(buffer, ends, settings.max_line_bytes, remarks.clone());
        let gaps = Gaps {
            keep_invalid: settings.keep_invalid,
            kept_count: 0,
            told_of_empty: false,
            told_of_western: false,
            remarks,
        };
        Ok(if settings.selection.csv {
            Box::new(table::Table::new(lines, settings, printed, gaps))
        } else {
            Box::new(plain::Plain::new(lines, settings, gaps, is_named_as_table))
        })
    }
}

/// Deals with records whose key is missing or in doubt.
struct Gaps {
    keep_invalid: bool,
    kept_count: u64,
    told_of_empty: bool,
    told_of_western: bool,
    remarks: Remarks,
}

impl Gaps {
    /// Fails unless a record that lacks its field may be compared as a whole.
    fn missing(&mut self, number: u64, cause: impl std::fmt::Display) -> Result<()> {
        if !self.keep_invalid {
            return Err(InputError::advise(
                format!("line {number}: {cause}"),
                "--keep-invalid compares such lines as a whole",
            ));
        }
        self.kept_count += 1;
        Ok(())
    }

    /// Warns that all records with nothing in their field are one. An earlier run may have had the first.
    fn empty(&mut self, number: u64, what: &str) {
        if !std::mem::replace(&mut self.told_of_empty, true) {
            self.remarks.notice(format!("line {number}: {what}"));
        }
    }

    fn western(&mut self, number: u64, field: &[u8]) {
        if !std::mem::replace(&mut self.told_of_western, true) {
            self.remarks.notice(format!(
                "line {number}: {} is not UTF-8, so it is compared as windows-1252 and printed as it is; \
                 --encoding names the code page, and prints UTF-8",
                excerpt(field)
            ));
        }
    }
}

impl Drop for Gaps {
    fn drop(&mut self) {
        if self.kept_count > 0 {
            let ending = if self.kept_count == 1 { "" } else { "s" };
            self.remarks.notice(format!(
                "compared {} line{ending} without the field as a whole",
                self.kept_count
            ));
        }
    }
}

impl Batch {
    #[inline]
    fn push_line(&mut self, fingerprint: Fingerprint, text: &[u8], terminator: u8) {
        // A copy of constant length is a few instructions; one of any length is a call.
        let length = self.keys.len();
        self.keys.extend_from_slice(&fingerprint);
        self.keys.truncate(length + self.key_size);
        self.end_with_text(text, terminator);
    }
}
