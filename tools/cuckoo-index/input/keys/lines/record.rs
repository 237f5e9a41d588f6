//! The fingerprint of a table's record: what its fields say, however a program saved them.

use std::borrow::Cow;

use cuckoo_index::seen::{Comparison, Fingerprint};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::Gaps;
use crate::input::InputError;
use crate::input::error::{Result, excerpt};
use crate::input::records::fields;
use crate::input::text;

/// Which fields of a record count.
pub struct Compared {
    /// Counted from 0; none for all.
    pub key: Vec<usize>,
    /// The order in which to compare all, unless it is their own.
    pub whole: Option<Vec<usize>>,
    /// Beyond this many fields, the key's may have shifted.
    pub max_width: usize,
}

pub struct Record<'a> {
    pub fields: &'a [&'a [u8]],
    pub number: u64,
    pub is_exact: bool,
}

impl<'a> Record<'a> {
    /// What it hashes is frozen.
    #[inline]
    pub fn fingerprint(
        &self,
        compared: &Compared,
        comparison: Comparison,
        gaps: &mut Gaps,
    ) -> Result<Fingerprint> {
        let mut not_utf8 = NotUtf8::None;
        let mut value = |field: &'a [u8]| self.value(field, &mut not_utf8);
        let key = || {
            compared
                .key
                .iter()
                .filter_map(|&position| self.fields.get(position).copied())
        };
        let lacking = compared
            .key
            .iter()
            .find(|&&position| position >= self.fields.len());
        let is_whole = if compared.key.is_empty() {
            true
        } else if let Some(position) = lacking {
            gaps.missing(self.number, format!("there is no field {}", position + 1))?;
            true
        } else if !self
            .fields
            .iter()
            .skip(compared.max_width)
            .all(|field| is_empty(field))
        {
            let cause = "there are more fields than the header has, so they may have shifted";
            gaps.missing(self.number, cause)?;
            true
        } else if !key().all(is_empty) {
            false
        } else if gaps.keep_invalid {
            gaps.missing(self.number, "")?;
            true
        } else {
            gaps.empty(self.number, EMPTY_NOTICE);
            false
        };

        let fingerprint = if is_whole {
            let all = || in_order(self.fields, compared.whole.as_deref());
            let filled = all().enumerate().filter(|(_, field)| !is_empty(field));
            let width = if self.is_exact {
                usize::MAX
            } else {
                filled.last().map_or(0, |(last, _)| last + 1)
            };
            // With more fields than a key has, it cannot be taken for one.
            let padding = compared.key.iter().map(|_| Cow::default());
            comparison.fields(padding.chain(all().take(width).map(&mut value)))
        } else {
            comparison.fields(key().map(&mut value))
        };
        match not_utf8 {
            NotUtf8::None => {}
            NotUtf8::Western(field) => gaps.western(self.number, field),
            NotUtf8::Unknown(field) => {
                return Err(InputError::advise(
                    format!(
                        "line {}: {} is not UTF-8, and its code page cannot be told",
                        self.number,
                        excerpt(field)
                    ),
                    "name it with --encoding, as in `--encoding windows-1251`; --exact compares bytes",
                ));
            }
        }
        Ok(fingerprint)
    }

    /// What `field` says.
    #[inline]
    fn value(&self, field: &'a [u8], not_utf8: &mut NotUtf8<'a>) -> Cow<'a, [u8]> {
        if self.is_exact {
            return field.into();
        }
        let value = fields::unescape(field.trim_ascii());
        if value.iter().fold(true, |is_plain, byte| {
            is_plain & matches!(byte, b' '..=b'~')
        }) {
            return value;
        }
        let value = fields::unescape(text::trim(field));
        let text = match str::from_utf8(&value) {
            Ok(text) if !text.contains('\r') && is_nfc_quick(text.chars()) == IsNormalized::Yes => {
                return value;
            }
            Ok(text) => text.into(),
            Err(_) => {
                let Some(text) = text::decode_western(&value) else {
                    *not_utf8 = NotUtf8::Unknown(field);
                    return value;
                };
                if let NotUtf8::None = not_utf8 {
                    *not_utf8 = NotUtf8::Western(field);
                }
                text
            }
        };
        let text: String = text
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .nfc()
            .collect();
        text.into_bytes().into()
    }
}

/// The worst field of a record.
enum NotUtf8<'a> {
    None,
    Western(&'a [u8]),
    Unknown(&'a [u8]),
}

const EMPTY_NOTICE: &str = "the field is empty; all such records count as one, unless --keep-invalid compares them as a whole";

#[inline]
fn is_empty(field: &[u8]) -> bool {
    matches!(text::trim(field), [] | b"\"\"")
}

/// `fields` in this `order`, followed by any that have no name.
#[inline]
pub fn in_order<'a>(
    fields: &[&'a [u8]],
    order: Option<&[usize]>,
) -> impl Iterator<Item = &'a [u8]> {
    let order = order.unwrap_or_default();
    let named = order
        .iter()
        .map(|&position| fields.get(position).copied().unwrap_or_default());
    named.chain(fields.iter().copied().skip(order.len()))
}
