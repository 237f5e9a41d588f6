//! Reads lines one by one, and refuses those that quotes leave in doubt.

use super::key::{Key, Part};
use super::{Gaps, Settings};
use crate::input::error::Result;
use crate::input::keys::{Batch, Keys, Limit};
use crate::input::records::csv;
use crate::input::records::fields::{DELIMITERS, Separator};
use crate::input::records::quotes::{self, Joined};
use crate::input::text::{LineEnds, Lines, Span};
use crate::input::{InputError, Pause};

/// How far a quote that a line leaves open is followed.
const LOOKAHEAD_BYTES: usize = 16 << 20;

pub struct Plain<'a> {
    lines: Lines,
    settings: &'a Settings,
    terminator: u8,
    key: Key,
    /// Until the user has been told what that may mean.
    is_named_as_table: bool,
    /// The number of fields in the last line whose quotes left no doubt.
    width: Option<usize>,
    /// The first line with separators in quotes, while no width is known to judge it by.
    doubtful: Option<(u64, Vec<u8>)>,
}

impl<'a> Plain<'a> {
    pub fn new(lines: Lines, settings: &'a Settings, gaps: Gaps, is_named_as_table: bool) -> Self {
        Self {
            lines,
            settings,
            terminator: if settings.ends == LineEnds::Null {
                0
            } else {
                b'\n'
            },
            key: Key::new(settings, gaps),
            is_named_as_table,
            width: None,
            doubtful: None,
        }
    }

    /// Fails if the next line may be a piece of a CSV record.
    fn refuse_cut(&mut self, span: Span, delimiter: u8) -> Result<()> {
        let (number, delimiters) = (self.lines.number(), &[delimiter][..]);
        if !quotes::ends_open(&self.lines.unread()[..span.end], delimiters) {
            return Ok(());
        }
        let limit = span.end.saturating_add(LOOKAHEAD_BYTES);
        let joined = match quotes::join(&mut self.lines, span, delimiters, limit, |_| true) {
            Ok(Joined::Record(joined)) => joined,
            Ok(Joined::Stray(_) | Joined::Unclosed) => return Ok(()),
            Ok(Joined::TooLong) | Err(InputError::Paused(Pause::Long)) => {
                self.key.gaps.remarks.notice(format!(
                    "line {number}: a quote that the line leaves open is taken as an ordinary character; \
                     if fields span lines, give --csv"
                ));
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        // Tab-separated text mostly has no quoting, and lines of one width bear that out.
        let record = &self.lines.unread()[..joined.end];
        let first = Separator::Bare(delimiter)
            .split(&record[..span.end])
            .count();
        let is_unquoted = delimiter == b'\t'
            && self.settings.quotes.is_none()
            && first > 1
            && csv::has_two_readings(
                record,
                Separator::Quoted(delimiter),
                self.width.unwrap_or(first),
            );
        if is_unquoted {
            return Ok(());
        }
        Err(InputError::advise(
            format!(
                "line {number}: this may be one CSV record with a line break inside quotes, \
                 or {} lines with stray quotes",
                joined.line_count
            ),
            "--csv reads whole records; `--quotes none` reads each line for itself",
        ))
    }

    /// Fails if stray quotes may have made one field of several in the next line.
    fn refuse_shift(&mut self, span: Span, delimiter: u8, positions: &[usize]) -> Result<()> {
        let (quoted, bare) = (Separator::Quoted(delimiter), Separator::Bare(delimiter));
        let (number, line) = (self.lines.number(), &self.lines.unread()[..span.end]);
        let has_quotes = memchr::memchr(b'"', line).is_some();
        if self.width.is_some() && !has_quotes {
            return Ok(());
        }
        let count = bare.split(line).count();
        if count > 1 && quoted.split(line).count() == count {
            self.width = Some(count);
            return match self.doubtful.take() {
                Some((number, line)) if csv::has_two_readings(&line, quoted, count) => {
                    Err(csv::two_readings(number))
                }
                _ => Ok(()),
            };
        }
        let is_same =
            |&position: &usize| quoted.split(line).nth(position) == bare.split(line).nth(position);
        match self.width {
            _ if positions.iter().all(is_same) => {}
            Some(width) if csv::has_two_readings(line, quoted, width) => {
                return Err(csv::two_readings(number));
            }
            Some(_) => {}
            None => _ = self.doubtful.get_or_insert_with(|| (number, line.to_vec())),
        }
        Ok(())
    }
}

impl Keys for Plain<'_> {
    fn fill(&mut self, batch: &mut Batch, limit: Limit) -> Result<bool> {
        batch.key_size = self.settings.key_size;
        let quoted = match &self.key.part {
            Part::Fields(Separator::Quoted(delimiter), positions)
                if DELIMITERS.contains(delimiter) =>
            {
                Some((*delimiter, positions.clone()))
            }
            _ => None,
        };
        while !batch.reaches(limit) {
            let Some(span) = self.lines.peek()? else {
                return Ok(false);
            };
            if let Some((delimiter, positions)) = &quoted {
                if self.terminator == b'\n' {
                    self.refuse_cut(span, *delimiter)?;
                }
                if self.settings.quotes.is_none() && b"\t|".contains(delimiter) {
                    self.refuse_shift(span, *delimiter, positions)?;
                }
            } else if self.is_named_as_table
                && quotes::ends_open(&self.lines.unread()[..span.end], &DELIMITERS)
            {
                self.is_named_as_table = false;
                self.key.gaps.remarks.notice(format!(
                    "line {}: a quoted field may span lines, yet each line is compared for itself; --csv reads whole records",
                    self.lines.number()
                ));
            }
            let line = self.lines.take(span);
            let content = self.key.comparison.content(line.text, self.terminator);
            batch.push_line(
                self.key.of(content, line.number)?,
                line.text,
                self.terminator,
            );
        }
        Ok(true)
    }
}
