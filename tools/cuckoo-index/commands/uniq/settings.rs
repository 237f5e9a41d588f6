//! The options that say what is compared, and their agreement with what an index remembers.

use std::path::Path;

use cuckoo_index::{Index, seen};

use crate::input::keys::lines::Selection;
use crate::input::records::Column;
use crate::input::records::fields::Separator;
use crate::output;
use crate::process::failure::{Failure, Outcome};

/// As many as an index's metadata can hold.
const MAX_KNOWN_COLUMNS: usize = 1024;

#[derive(clap::Args)]
#[command(next_help_heading = "What is compared (remembered by the index)")]
pub struct SelectionArguments {
    /// Take bytes as they are: decompress and decode nothing, and count a CR or a byte-order mark
    #[arg(long)]
    exact: bool,

    /// A to Z equal a to z
    #[arg(long, short)]
    ignore_case: bool,

    /// Read a table: whole records, a header, and a separator found for each file
    #[arg(long, conflicts_with_all = ["whitespace", "null"])]
    csv: bool,

    /// The table has no header
    #[arg(long, conflicts_with = "header_line")]
    no_header: bool,

    /// Runs of blanks separate fields, as in awk
    #[arg(long, conflicts_with = "delimiter")]
    whitespace: bool,

    /// Compare only these fields: numbers from 1 or, with --csv, names, between commas
    #[arg(long, short, value_name = "FIELDS", value_parser = parse_fields)]
    field: Vec<Fields>,

    /// The character between fields [default: tab; with --csv, found for each file]
    #[arg(long, short, value_name = "CHARACTER", value_parser = parse_delimiter)]
    delimiter: Option<char>,

    /// Compare only this member of JSON Lines: a name, or a path such as /user/id; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with_all = ["field", "csv", "whitespace", "delimiter"])]
    json_field: Vec<String>,
}

#[derive(Clone)]
struct Fields(Vec<Column>);

fn parse_fields(text: &str) -> Result<Fields, String> {
    let names = Separator::Quoted(b',').split(text.as_bytes());
    let columns = names.map(|name| String::from_utf8_lossy(name).parse());
    columns.collect::<Result<_, _>>().map(Fields)
}

fn parse_delimiter(text: &str) -> Result<char, String> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok('\t'),
        &[byte] if byte != b'"' => Ok(byte.into()),
        _ => Err("give one ASCII character other than a quote".into()),
    }
}

impl SelectionArguments {
    pub fn check(self) -> Outcome<Selection> {
        let fields: Vec<Column> = self
            .field
            .into_iter()
            .flat_map(|Fields(columns)| columns)
            .collect();
        if let Some(name) = fields.iter().find(|column| column.position().is_none())
            && (!self.csv || self.no_header)
        {
            let name = name.to_string();
            return Err(Failure::bad_input(format!("the field {name:?} is no number, and only a header gives names"))
                .hint("give --csv for a table with a header, --json-field for JSON Lines, or numbers such as 1,3"));
        }
        if self.delimiter.is_some() && fields.is_empty() && !self.csv {
            return Err(Failure::bad_input("--delimiter needs --field or --csv"));
        }
        if self.no_header && !self.csv {
            return Err(Failure::bad_input("--no-header needs --csv"));
        }
        Ok(Selection {
            exact: self.exact,
            ignore_case: self.ignore_case,
            csv: self.csv,
            no_header: self.no_header,
            whitespace: self.whitespace,
            fields,
            // Leaves out what only spells the default, so that equal settings compare equal.
            delimiter: self
                .delimiter
                .filter(|&delimiter| self.csv || delimiter != '\t'),
            json_fields: self.json_field,
        })
    }
}

/// What `index` was made to compare; `None` if it remembers nothing.
pub fn stored(index: &Index, path: &Path) -> Outcome<Option<Selection>> {
    let stored = match index.purpose() {
        "" => None,
        purpose => Some(Selection::from_purpose(purpose).ok_or_else(|| {
            refusal(path, format!("was made for {purpose:?}, not for uniq"))
                .hint("give uniq an index of its own")
        })?),
    };
    match index.key_size() {
        seen::KEY_SIZE..=32 => Ok(stored),
        size => Err(refusal(
            path,
            format!("has keys of {size} bytes; uniq needs 16 to 32"),
        )),
    }
}

/// The selection to run `index` with: its own, unless the user has named one.
pub fn agree(index: &Index, path: &Path, requested: &Selection) -> Outcome<Selection> {
    match stored(index, path)? {
        Some(stored) if !stored.agrees_with(requested) && *requested == Selection::default() => {
            output::notice(format!(
                "comparing with {}, as the index was made to",
                stored.describe()
            ));
            Ok(stored)
        }
        Some(stored) if !stored.agrees_with(requested) && !index.is_empty() => Err(refusal(
            path,
            format!(
                "compares {}, not {}",
                stored.describe(),
                requested.describe()
            ),
        )
        .hint("leave these options out, or use another index")),
        _ => Ok(requested.clone()),
    }
}

fn refusal(path: &Path, why: String) -> Failure {
    Failure::bad_input(format!("the index {} {why}", output::escape_path(path)))
}

/// The digests of the columns of the table whose records `index` holds.
pub fn known_columns(index: &Index) -> Outcome<Option<Vec<u32>>> {
    if !keeps_columns(index) || index.is_empty() {
        return Ok(None);
    }
    let metadata = index.metadata()?;
    let digests = metadata
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u32::from_le_bytes);
    Ok((!metadata.is_empty()).then(|| digests.collect()))
}

/// Makes later tables with these columns, in any order, give the same keys.
pub fn remember_columns(index: &Index, digests: &[u32]) -> Outcome {
    let kept = if digests.len() <= MAX_KNOWN_COLUMNS {
        digests
    } else {
        &[]
    };
    let metadata: Vec<u8> = kept
        .iter()
        .flat_map(|digest| digest.to_le_bytes())
        .collect();
    if keeps_columns(index) && index.metadata()? != metadata {
        index.set_metadata(&metadata)?;
    }
    Ok(())
}

/// The metadata of any other index is its application's.
fn keeps_columns(index: &Index) -> bool {
    Selection::from_purpose(index.purpose()).is_some_and(|selection| selection.csv)
}
