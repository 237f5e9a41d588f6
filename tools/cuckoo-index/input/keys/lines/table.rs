//! Reads a table: its header, and then its records, which all come out in the first table's form.

use super::record::{Compared, Record, in_order};
use super::{Gaps, Header, Settings};
use crate::input::InputError;
use crate::input::error::{Result, excerpt};
use crate::input::keys::{Batch, Keys, Limit};
use crate::input::records::dialect::{self, Dialect, Given};
use crate::input::records::fields::Separator;
use crate::input::records::{Column, Names, column, csv};
use crate::input::text::{self, Line, Lines};

/// The form of the first table.
pub struct Printed {
    separator: Separator,
    columns: Vec<u32>,
}

pub struct Table<'a> {
    lines: Lines,
    settings: &'a Settings,
    printed: &'a mut Option<Printed>,
    gaps: Gaps,
    /// The user's, or the one that the file's first line names.
    delimiter: Option<u8>,
    dialect: Option<Dialect>,
    /// Known once the header has been passed.
    plan: Option<Plan>,
}

/// What to do with each record.
struct Plan {
    /// The header again, as where files were joined, is no record.
    header: Option<Vec<u8>>,
    compared: Compared,
    /// How many fields a line has if quotes mean nothing.
    bare_width: usize,
    /// For printing in another table's form: its separator, and the order of the fields.
    rewrite: Option<(csv::Writer, Option<Vec<usize>>)>,
}

impl<'a> Table<'a> {
    pub fn new(
        lines: Lines,
        settings: &'a Settings,
        printed: &'a mut Option<Printed>,
        gaps: Gaps,
    ) -> Self {
        Self {
            lines,
            settings,
            printed,
            gaps,
            delimiter: settings
                .selection
                .delimiter
                .map(|delimiter| delimiter as u8),
            dialect: None,
            plan: None,
        }
    }

    /// Reads up to the first record. Returns whether there may be one.
    fn start(&mut self, batch: &mut Batch) -> Result<bool> {
        let settings = self.settings;
        if self.dialect.is_none() {
            let mut given = Given {
                delimiter: self.delimiter,
                quotes: settings.quotes,
                header: match settings.header_line {
                    Some(number) => dialect::Header::AtLine(number),
                    None if settings.selection.no_header => dialect::Header::None,
                    None => dialect::Header::Detect,
                },
                columns: &settings.selection.fields,
            };
            let detected = dialect::detect(&mut self.lines, &mut given);
            self.delimiter = given.delimiter;
            self.dialect = detected?;
        }
        let Some(dialect) = self.dialect else {
            return Ok(false);
        };
        let mut header = None;
        while header.is_none() && dialect.header_line.is_some() {
            let Some(span) = csv::peek(&mut self.lines, dialect.separator, settings.quotes)? else {
                return Ok(false);
            };
            let line = self.lines.take(span);
            if Some(line.number) >= dialect.header_line {
                header = Some((line.number, line.text.to_vec()));
            } else {
                let title = excerpt(line.text);
                self.gaps.remarks.notice(format!(
                    "line {}: taken as a title, and left out: {title}",
                    line.number
                ));
            }
        }
        let header = header.as_ref().map(|(number, text)| Line {
            number: *number,
            text,
        });
        self.plan = Some(self.make_plan(dialect, header, batch)?);
        Ok(true)
    }

    fn make_plan(
        &mut self,
        dialect: Dialect,
        header: Option<Line<'_>>,
        batch: &mut Batch,
    ) -> Result<Plan> {
        let (separator, remarks) = (dialect.separator, &self.gaps.remarks);
        let header_text = header.map(|line| text::content(line.text));
        let names = header_text.map_or_else(Names::default, |text| Names::of(text, separator));
        let find = |column: &Column| match column {
            Column::Name(name) => names
                .find(name)?
                .ok_or_else(|| column::not_found(name, header_text)),
            number => Ok(number.position().unwrap_or_default()),
        };
        let key = self.settings.selection.fields.iter().map(find);
        let key = key
            .collect::<std::result::Result<Vec<usize>, String>>()
            .map_err(InputError::unusable)?;
        remarks.notice(describe(separator, header, &names, &key));

        let columns = names.digests();
        let is_first = self.printed.is_none();
        let printed = self.printed.get_or_insert_with(|| Printed {
            separator,
            columns: columns.clone(),
        });
        let known = self
            .settings
            .known_columns
            .as_ref()
            .unwrap_or(&printed.columns);
        let whole = order_like(known, &columns);
        let print_order = order_like(&printed.columns, &columns);
        if let Some(header) = header {
            let is_like_record = names.0.iter().any(|name| dialect::is_number(name));
            let is_by_name = self
                .settings
                .selection
                .fields
                .iter()
                .any(|column| column.position().is_none());
            let is_unsure = is_like_record && !is_by_name && self.settings.header_line.is_none();
            if is_first {
                batch.header = Some(Header {
                    text: [header.text, b"\n"].concat(),
                    columns: known.clone(),
                });
                if is_unsure {
                    remarks
                        .notice("the header holds a number; if it is a record, give --no-header");
                }
            } else if print_order.is_none() && is_unsure {
                return Err(InputError::advise(
                    format!(
                        "line {}: this may be the header, or a record",
                        header.number
                    ),
                    "--no-header says that no file has one, and --header-line that each has",
                ));
            } else if print_order.is_none() {
                remarks.notice("the columns are not those of the header that was printed, and keep their own order");
            }
            let has_moved = |&position: &usize| {
                known
                    .get(position)
                    .is_some_and(|digest| columns.get(position) != Some(digest))
            };
            let mut numbered = self
                .settings
                .selection
                .fields
                .iter()
                .filter_map(Column::position);
            if let Some(position) = numbered.find(has_moved) {
                remarks.notice(format!(
                    "column {} had another name in the records seen before; --field with a name follows a column that moves",
                    names.describe(position)
                ));
            }
            if whole.is_none() && key.is_empty() {
                remarks.notice(
                    "the columns are not named as in the records seen before, so they are compared by position; \
                     --field chooses them by name",
                );
            }
        }
        let is_reordered = |order: &Vec<usize>| !order.is_sorted();
        let print_order = print_order.filter(is_reordered);
        let delimiter = printed.separator.byte();
        let rewrite = delimiter.filter(|_| print_order.is_some() || delimiter != separator.byte());
        if rewrite.is_some() {
            remarks.notice(
                "the records are printed with the first table's separator and order of columns",
            );
        }
        let first_line = || {
            self.lines
                .unread()
                .split(|byte| b"\n\r".contains(byte))
                .next()
                .unwrap_or_default()
        };
        // Nothing shifts the first field, unless the header lacks a name for it.
        let cannot_shift =
            key.iter().all(|&position| position == 0) && dialect.width <= names.0.len();
        Ok(Plan {
            header: header_text.map(<[u8]>::to_vec),
            compared: Compared {
                max_width: match header_text {
                    Some(text) if !cannot_shift => separator.split(text).count(),
                    _ => usize::MAX,
                },
                key,
                whole: whole.filter(is_reordered),
            },
            bare_width: separator
                .split(header_text.unwrap_or_else(first_line))
                .count(),
            rewrite: rewrite.map(|delimiter| (csv::Writer::new(delimiter), print_order)),
        })
    }
}

impl Keys for Table<'_> {
    fn fill(&mut self, batch: &mut Batch, limit: Limit) -> Result<bool> {
        batch.key_size = self.settings.key_size;
        if self.plan.is_none() && !self.start(batch)? {
            return Ok(false);
        }
        let (Some(Dialect { separator, .. }), Some(plan)) = (self.dialect, &self.plan) else {
            return Ok(false);
        };
        let mut rewritten = Vec::new();
        let mut spare = Vec::new();
        while !batch.reaches(limit) {
            let Some(span) = csv::peek(&mut self.lines, separator, self.settings.quotes)? else {
                return Ok(false);
            };
            let line = self.lines.take(span);
            let content = text::content(line.text);
            if plan.header.as_deref() == Some(content) {
                continue;
            }
            if self.settings.quotes.is_none()
                && csv::has_two_readings(content, separator, plan.bare_width)
            {
                return Err(csv::two_readings(line.number));
            }
            let mut fields = reuse(spare);
            fields.extend(separator.split(content));
            let record = Record {
                fields: &fields,
                number: line.number,
                is_exact: self.settings.selection.exact,
            };
            let fingerprint = record.fingerprint(
                &plan.compared,
                self.settings.selection.comparison(),
                &mut self.gaps,
            )?;
            let mut printed = line.text;
            if let Some((writer, order)) = &plan.rewrite {
                rewritten.clear();
                writer.write(in_order(&fields, order.as_deref()), &mut rewritten);
                rewritten.extend(line.text.last().filter(|&&byte| byte == b'\r'));
                printed = &rewritten;
            }
            batch.push_line(fingerprint, printed, b'\n');
            spare = reuse(fields);
        }
        Ok(true)
    }
}

/// An empty vector in the memory of `fields`, for the slices of another record.
#[inline]
fn reuse<'a>(mut fields: Vec<&[u8]>) -> Vec<&'a [u8]> {
    fields.clear();
    fields.into_iter().map(|_| &[][..]).collect()
}

/// Where each of the `wanted` columns is among `columns`, if both have the same ones.
fn order_like(wanted: &[u32], columns: &[u32]) -> Option<Vec<usize>> {
    let sorted = |columns: &[u32]| {
        let mut numbered: Vec<(u32, usize)> = columns.iter().copied().zip(0..).collect();
        numbered.sort_unstable();
        numbered
    };
    let mut order = vec![0; wanted.len()];
    for ((digest, place), (other, position)) in sorted(wanted).into_iter().zip(sorted(columns)) {
        order[place] = (digest == other).then_some(position)?;
    }
    (wanted.len() == columns.len()).then_some(order)
}

fn describe(
    separator: Separator,
    header: Option<Line<'_>>,
    names: &Names,
    key: &[usize],
) -> String {
    let form = match separator {
        Separator::None => "one column".into(),
        separator => format!("fields between {separator}"),
    };
    let header = header.map_or(String::new(), |line| {
        format!(", the header on line {}", line.number)
    });
    let columns: Vec<String> = key
        .iter()
        .map(|&position| names.describe(position))
        .collect();
    match columns.len() {
        0 => format!("{form}{header}; comparing whole records"),
        1 => format!("{form}{header}; comparing column {}", columns[0]),
        _ => format!("{form}{header}; comparing columns {}", columns.join(", ")),
    }
}
