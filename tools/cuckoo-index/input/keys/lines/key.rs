//! The fingerprint of a line: of all of it, of some fields, or of JSON members. What is hashed is frozen.

use std::borrow::Cow;

use cuckoo_index::seen::{Comparison, Fingerprint};

use super::{Gaps, Settings};
use crate::input::error::Result;
use crate::input::records::Column;
use crate::input::records::csv::Quotes;
use crate::input::records::fields::{self, Separator};
use crate::input::records::json::{self, Member};

const NULL_NOTICE: &str = "the member is null; all such lines count as one, unless --keep-invalid compares them as a whole";

pub enum Part {
    Whole,
    /// Counted from 0. None means all.
    Fields(Separator, Vec<usize>),
    Members(Vec<Member>),
}

pub struct Key {
    pub part: Part,
    pub comparison: Comparison,
    pub gaps: Gaps,
    unquotes: bool,
    scratch: Vec<u8>,
    /// Where each member ends in `scratch`.
    ends: Vec<usize>,
}

impl Key {
    pub fn new(settings: &Settings, gaps: Gaps) -> Self {
        let selection = &settings.selection;
        let delimiter = selection
            .delimiter
            .map_or(b'\t', |delimiter| delimiter as u8);
        let positions: Vec<usize> = selection
            .fields
            .iter()
            .filter_map(Column::position)
            .collect();
        let part = if !selection.json_fields.is_empty() {
            Part::Members(
                selection
                    .json_fields
                    .iter()
                    .map(|name| Member::new(name))
                    .collect(),
            )
        } else if selection.whitespace {
            Part::Fields(Separator::Blanks, positions)
        } else if positions.is_empty() {
            Part::Whole
        } else if settings.quotes == Some(Quotes::None) {
            Part::Fields(Separator::Bare(delimiter), positions)
        } else {
            Part::Fields(Separator::Quoted(delimiter), positions)
        };
        Self {
            part,
            comparison: selection.comparison(),
            gaps,
            unquotes: !selection.exact
                && !selection.whitespace
                && settings.quotes != Some(Quotes::None),
            scratch: Vec::new(),
            ends: Vec::new(),
        }
    }

    #[inline]
    pub fn of(&mut self, content: &[u8], number: u64) -> Result<Fingerprint> {
        match self.part {
            Part::Whole => Ok(self.comparison.text(content)),
            _ => self.of_part(content, number),
        }
    }

    fn of_part(&mut self, content: &[u8], number: u64) -> Result<Fingerprint> {
        if !content.trim_ascii().is_empty() {
            match self.select(content, number) {
                Ok(fingerprint) => return Ok(fingerprint),
                Err(cause) => self.gaps.missing(number, cause)?,
            }
        }
        // The line break keeps a line that lacks the field apart from every field.
        Ok(self.comparison.text(&[b"\n", content].concat()))
    }

    /// Fails with what `content` lacks.
    fn select(&mut self, content: &[u8], number: u64) -> std::result::Result<Fingerprint, String> {
        match &self.part {
            Part::Whole => Ok(self.comparison.text(content)),
            Part::Fields(separator, positions) if positions.is_empty() => {
                Ok(self.comparison.fields(separator.split(content)))
            }
            Part::Fields(separator, positions) => {
                let (mut missing, mut is_empty) = (None, true);
                let fields = positions.iter().map_while(|&position| {
                    let Some(field) = separator.split(content).nth(position) else {
                        missing.get_or_insert(position);
                        return None;
                    };
                    let field = if self.unquotes {
                        fields::unescape(field)
                    } else {
                        Cow::Borrowed(field)
                    };
                    is_empty &= field.is_empty();
                    Some(field)
                });
                let fingerprint = self.comparison.fields(fields);
                if let Some(position) = missing {
                    return Err(format!("there is no field {}", position + 1));
                }
                if is_empty {
                    self.gaps
                        .empty(number, "the field is empty; all such lines count as one");
                }
                Ok(fingerprint)
            }
            Part::Members(members) => {
                self.scratch.clear();
                self.ends.clear();
                let mut is_null = true;
                for member in members {
                    let value = member.find(content)?;
                    is_null &= value == b"null";
                    // A string is a quote and its decoded text. All else stays as written, so no digit is lost.
                    match json::string(value) {
                        Some(text) => {
                            self.scratch.push(b'"');
                            self.scratch.extend_from_slice(&text);
                        }
                        None => self.scratch.extend_from_slice(value),
                    }
                    self.ends.push(self.scratch.len());
                }
                if is_null && self.gaps.keep_invalid {
                    return Err("the member is null".into());
                } else if is_null {
                    self.gaps.empty(number, NULL_NOTICE);
                }
                let mut start = 0;
                let values = self
                    .ends
                    .iter()
                    .map(|&end| &self.scratch[std::mem::replace(&mut start, end)..end]);
                Ok(self.comparison.fields(values))
            }
        }
    }
}
