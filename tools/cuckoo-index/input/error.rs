//! Why reading stopped.

use std::fmt::{self, Display};
use std::io;

pub type Result<T> = std::result::Result<T, InputError>;

/// Why reading stopped. The caller adds the input's name.
#[derive(Debug)]
pub enum InputError {
    /// No fault: nothing has arrived for a while, so what was read should be passed on.
    Paused(Pause),
    /// One bad record. Reading can go on behind it.
    Invalid { place: Place, cause: String },
    /// The input as a whole makes no sense, or has two readings.
    Unusable { cause: String, hint: Option<String> },
    /// Compressed data fails its check, so what came out of it earlier may be wrong too.
    Damaged(String),
    /// The operating system could not deliver the bytes.
    Io(io::Error),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Short,
    /// Long enough to give up looking ahead.
    Long,
}

/// Where a record is, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Line(u64),
    Record(u64),
}

impl InputError {
    pub fn unusable(cause: impl Display) -> Self {
        Self::Unusable {
            cause: cause.to_string(),
            hint: None,
        }
    }

    /// A refusal, with what the user can do about it.
    pub fn advise(cause: impl Display, hint: impl Display) -> Self {
        Self::Unusable {
            cause: cause.to_string(),
            hint: Some(hint.to_string()),
        }
    }

    pub fn bad_line(number: u64, cause: impl Display) -> Self {
        Self::Invalid {
            place: Place::Line(number),
            cause: cause.to_string(),
        }
    }
}

impl Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Paused(_) => formatter.write_str("the input has paused"),
            Self::Invalid {
                place: Place::Line(line),
                cause,
            } => write!(formatter, "line {line}: {cause}"),
            Self::Invalid {
                place: Place::Record(record),
                cause,
            } => write!(formatter, "record {record}: {cause}"),
            Self::Unusable { cause, .. } | Self::Damaged(cause) => formatter.write_str(cause),
            Self::Io(cause) => write!(formatter, "cannot read: {cause}"),
        }
    }
}

/// The start of `text`, quoted and escaped for a message.
pub fn excerpt(text: &[u8]) -> String {
    const SHOWN_BYTES: usize = 72;
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN_BYTES)]);
    let more = if text.len() > SHOWN_BYTES { "..." } else { "" };
    format!("{shown:?}{more}")
}
