//! What makes two lines the same. Fingerprints and the purpose text are part of the file format.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::input::fields;

/// The key size of an index that `uniq` creates.
pub const FINGERPRINT_SIZE: usize = 16;
/// Keys the hash, so that no line has the fingerprint of a chunk or a file.
const HASH_KEY: &[u8; 32] = b"cuckoo-index uniq fingerprint v1";
const PURPOSE_PREFIX: &str = "uniq blake3 ";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Which part of a line is compared. An index remembers these.
#[derive(clap::Args, Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[command(next_help_heading = "What is compared (remembered by the index)")]
#[serde(default, deny_unknown_fields)]
pub struct KeySettings {
    /// Compare exact bytes: a CR before the line break, or a byte-order mark, makes a line new
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    exact: bool,

    /// Compare only this field of delimited text, counted from 1
    #[arg(long, short, value_name = "NUMBER", value_parser = clap::value_parser!(u32).range(1..))]
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<u32>,

    /// The character between fields [default: tab]
    #[arg(long, short, value_name = "CHARACTER", requires = "field", value_parser = parse_delimiter)]
    #[serde(skip_serializing_if = "Option::is_none")]
    delimiter: Option<char>,

    /// Compare only this member of JSON Lines: a name, or a path such as /user/id
    #[arg(long, value_name = "NAME", conflicts_with = "field")]
    #[serde(skip_serializing_if = "Option::is_none")]
    json_field: Option<String>,
}

fn parse_delimiter(text: &str) -> Result<char, String> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok('\t'),
        &[byte] if byte != b'"' => Ok(byte.into()),
        _ => Err("give one ASCII character other than a quote".into()),
    }
}

impl KeySettings {
    /// Leaves out what only spells the default, so that equal settings compare equal.
    pub fn normalized(self) -> Self {
        Self {
            delimiter: self.delimiter.filter(|&delimiter| delimiter != '\t'),
            ..self
        }
    }

    pub fn purpose(&self) -> serde_json::Result<String> {
        Ok(PURPOSE_PREFIX.to_owned() + &serde_json::to_string(self)?)
    }

    pub fn from_purpose(purpose: &str) -> Option<Self> {
        serde_json::from_str(purpose.strip_prefix(PURPOSE_PREFIX)?).ok()
    }

    /// The settings as the user would type them.
    pub fn describe(&self) -> String {
        let flags = [
            self.exact.then(|| "--exact".to_owned()),
            self.field.map(|field| format!("--field {field}")),
            self.delimiter
                .map(|delimiter| format!("--delimiter {delimiter:?}")),
            self.json_field
                .as_ref()
                .map(|name| format!("--json-field {name:?}")),
        ];
        let flags: Vec<String> = flags.into_iter().flatten().collect();
        if flags.is_empty() {
            "whole lines".into()
        } else {
            flags.join(" ")
        }
    }

    /// `line`, which has lost its terminator, without what does not count.
    #[inline]
    pub fn content<'a>(&self, mut line: &'a [u8], terminator: u8) -> &'a [u8] {
        if !self.exact {
            line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
            if terminator == b'\n' {
                line = line.strip_suffix(b"\r").unwrap_or(line);
            }
        }
        line
    }

    /// The bytes that identify a line with this `content`.
    #[inline]
    pub fn select<'a>(&self, content: &'a [u8]) -> Result<Cow<'a, [u8]>, String> {
        match (self.field, &self.json_field) {
            (None, None) => Ok(content.into()),
            _ if content.trim_ascii().is_empty() => Ok(whole_line(content).into()),
            (Some(field), _) => self.delimited_field(content, field),
            (None, Some(name)) => json_member(content, name).map(Cow::Owned),
        }
    }

    fn delimited_field<'a>(&self, content: &'a [u8], number: u32) -> Result<Cow<'a, [u8]>, String> {
        let delimiter = self.delimiter.map_or(b'\t', |delimiter| delimiter as u8);
        let field = fields::split(content, delimiter).nth((number as usize).saturating_sub(1));
        Ok(
            match field.ok_or_else(|| format!("there is no field {number}"))? {
                [b'"', inside @ .., b'"'] if !self.exact => undouble_quotes(inside).into(),
                field => field.into(),
            },
        )
    }
}

/// What identifies a line that lacks the field. The line break keeps it apart from every field.
pub fn whole_line(content: &[u8]) -> Vec<u8> {
    [b"\n", content].concat()
}

#[inline]
pub fn fingerprint(identity: &[u8]) -> [u8; 32] {
    blake3::keyed_hash(HASH_KEY, identity).into()
}

fn undouble_quotes(inside: &[u8]) -> Vec<u8> {
    let mut after_quote = false;
    let keep = |byte: &u8| {
        let is_second = after_quote && *byte == b'"';
        after_quote = *byte == b'"' && !is_second;
        !is_second
    };
    inside.iter().copied().filter(keep).collect()
}

/// A string is a quote and its decoded text. Other values stay as written, so no digit is lost.
fn json_member(content: &[u8], name: &str) -> Result<Vec<u8>, String> {
    let not_json =
        |cause: serde_json::Error| format!("not valid JSON at column {}", cause.column());
    let mut value: &RawValue = serde_json::from_slice(content).map_err(not_json)?;
    let steps: Vec<String> = match name.strip_prefix('/') {
        Some(path) => path
            .split('/')
            .map(|step| step.replace("~1", "/").replace("~0", "~"))
            .collect(),
        None => vec![name.into()],
    };
    for step in &steps {
        let inner = match serde_json::from_str::<BTreeMap<String, &RawValue>>(value.get()) {
            Ok(members) => members.get(step).copied(),
            Err(_) => serde_json::from_str::<Vec<&RawValue>>(value.get())
                .ok()
                .and_then(|items| items.get(step.parse::<usize>().ok()?).copied()),
        };
        value = inner.ok_or_else(|| format!("there is no member {name:?}"))?;
    }
    Ok(match serde_json::from_str::<String>(value.get()) {
        Ok(text) => [b"\"", text.as_bytes()].concat(),
        Err(_) => value.get().into(),
    })
}
