//! The rows of a hash list: its lines, joined where a quoted field spans them.

use super::spelling::{Likeness, Shape};
use super::token::{self, Token};
use crate::input::error::Result;
use crate::input::records::fields::DELIMITERS;
use crate::input::records::json;
use crate::input::records::quotes::{self, Joined};
use crate::input::text::{self, Line, Lines};
use crate::input::{InputError, Pause};

/// The longest row, without its ending.
pub const MAX_ROW_BYTES: usize = 1 << 20;
/// How many rows are looked at to choose a layout.
const SAMPLE_ROWS: usize = 100;

#[inline]
pub fn next(lines: &mut Lines) -> Result<Option<Line<'_>>> {
    let Some(mut span) = lines.peek()? else {
        return Ok(None);
    };
    let line = &lines.unread()[..span.end];
    if quotes::ends_open(line, &DELIMITERS) && !token::is_comment(line) && !json::is_object(line) {
        // A stray quote must never swallow a key, nor hold one up.
        match quotes::join(lines, span, &DELIMITERS, MAX_ROW_BYTES, |text| {
            !holds_key(text)
        }) {
            Ok(Joined::Record(joined)) => span = joined,
            Ok(_) | Err(InputError::Paused(Pause::Long)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(Some(lines.take(span)))
}

fn holds_key(text: &[u8]) -> bool {
    text.split(|byte| b" \t,;|:\"".contains(byte))
        .filter_map(|word| Shape::of(Token::of(word), None))
        .any(|(_, likeness)| likeness > Likeness::Number)
}

/// A row that is kept.
pub struct Row {
    pub number: u64,
    /// As it is in the file.
    pub line: Vec<u8>,
}

impl Row {
    pub fn text(&self) -> &[u8] {
        text::content(&self.line)
    }
}

/// Adds the next rows that are not blank to `sample`, until it is full or the input ends. Of a
/// run of comments only the last stays: it may be a header.
pub fn sample(lines: &mut Lines, sample: &mut Vec<Row>) -> Result<()> {
    let mut bytes: usize = sample.iter().map(|row| row.line.len()).sum();
    while sample.len() < SAMPLE_ROWS
        && bytes < MAX_ROW_BYTES
        && let Some(line) = next(lines)?
    {
        if token::is_comment(line.text)
            && let Some(previous) = sample.pop_if(|previous| token::is_comment(&previous.line))
        {
            bytes -= previous.line.len();
        }
        if !token::is_blank(line.text) {
            bytes += line.text.len();
            sample.push(Row {
                number: line.number,
                line: line.text.to_vec(),
            });
        }
    }
    Ok(())
}
