//! Keys, and perhaps values, from hash lists and raw records.
//!
//! `detect` chooses a `layout` from the `form`, `header` and `table` of the first `rows`, and `list`
//! applies it to each.

mod detect;
mod form;
mod header;
mod layout;
mod list;
mod members;
mod raw;
mod rows;
mod spelling;
mod table;
mod token;
mod value;

pub use self::spelling::{Spelling, parse_key};
pub use self::value::ValueEncoding;
use super::{Keys, Reading};
use crate::input::bytes::{Source, Unwrap};
use crate::input::error::Result;
use crate::input::records::Column;
use crate::input::text::Encoding;

/// The key size of a new index when the input does not tell.
pub const DEFAULT_KEY_SIZE: usize = 32;
/// The value size of a new index when the input does not tell.
pub const DEFAULT_VALUE_SIZE: usize = 8;

/// What the caller wants of values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Values {
    /// Only keys are read.
    #[default]
    Unwanted,
    /// A list without values gets zeros, and a notice.
    Optional,
    /// A key without a value is invalid, unless values are empty.
    Required,
}

/// How to read hash lists.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Fixed-width binary records rather than text.
    pub raw: bool,
    /// When absent, the first input fixes it for the others.
    pub key_size: Option<usize>,
    /// Likewise.
    pub value_size: Option<usize>,
    pub values: Values,
    pub column: Option<Column>,
    pub value_column: Option<Column>,
    /// Found from the input when absent.
    pub spelling: Option<Spelling>,
    pub value_encoding: ValueEncoding,
    pub encoding: Option<Encoding>,
    /// Whether batches keep the text of their records.
    pub keeps_text: bool,
}

impl Reading for Settings {
    fn unwrap(&self) -> Unwrap {
        if self.raw {
            Unwrap::IfNamed
        } else {
            Unwrap::Always
        }
    }

    fn open(&mut self, source: Source) -> Result<Box<dyn Keys + '_>> {
        Ok(if self.raw {
            Box::new(raw::RawRecords::new(source.buffer, self))
        } else {
            Box::new(list::List::new(source, self)?)
        })
    }
}
