//! Finds one member in a line of JSON, without building the rest.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, IgnoredAny, Visitor};
use serde_json::value::RawValue;

use crate::input::text;

/// A member's name, or a JSON Pointer such as `/user/id`.
#[derive(Clone, Debug)]
pub struct Member {
    name: String,
    steps: Vec<String>,
}

impl Member {
    pub fn new(name: &str) -> Self {
        let unescape = |step: &str| step.replace("~1", "/").replace("~0", "~");
        Self {
            steps: match name.strip_prefix('/') {
                Some(path) => path.split('/').map(unescape).collect(),
                None => vec![name.into()],
            },
            name: name.into(),
        }
    }

    /// The member's value in `line`, as it is written there.
    pub fn find<'a>(&self, line: &'a [u8]) -> Result<&'a [u8], String> {
        let range = self.locate(line).or_else(|cause| {
            let standard = without_special_numbers(line).ok_or(cause)?;
            self.locate(&standard)
        });
        match range {
            Ok(Some(range)) => Ok(&line[range]),
            _ if is_array(line) => Err(format!(
                "there is no member {:?}: this is a JSON array, which `jq -c '.[]'` turns into JSON Lines",
                self.name
            )),
            Ok(None) => Err(format!("there is no member {:?}", self.name)),
            Err(_) if str::from_utf8(line).is_err() => {
                Err("not valid JSON, nor UTF-8; --encoding names another encoding".into())
            }
            Err(cause) => Err(format!("not valid JSON at column {}", cause.column())),
        }
    }

    fn locate(&self, line: &[u8]) -> serde_json::Result<Option<std::ops::Range<usize>>> {
        let mut value = line;
        for step in &self.steps {
            let mut parser = serde_json::Deserializer::from_slice(value);
            let inner = match value.trim_ascii_start() {
                [b'{' | b'[', ..] => parser.deserialize_any(Step(step))?,
                _ => IgnoredAny::deserialize(&mut parser).map(|_| None)?,
            };
            parser.end()?;
            match inner {
                Some(inner) => value = inner.get().as_bytes(),
                None => return Ok(None),
            }
        }
        let start = value.as_ptr().addr() - line.as_ptr().addr();
        Ok(Some(start..start + value.len()))
    }
}

/// The text of `value`, if it is a string that Unicode can hold.
#[inline]
pub fn string(value: &[u8]) -> Option<Cow<'_, [u8]>> {
    match value {
        [b'"', inside @ .., b'"'] if memchr::memchr(b'\\', inside).is_none() => Some(inside.into()),
        [b'"', ..] => Some(
            serde_json::from_slice::<String>(value)
                .ok()?
                .into_bytes()
                .into(),
        ),
        _ => None,
    }
}

/// Whether `line` starts as a JSON object with members does.
pub fn is_object(line: &[u8]) -> bool {
    let inside = text::trim(line).strip_prefix(b"{");
    inside.is_some_and(|inside| inside.trim_ascii_start().starts_with(b"\""))
}

/// Whether `line` starts a JSON array of objects.
pub fn is_array(line: &[u8]) -> bool {
    let inside = text::trim(line).strip_prefix(b"[");
    inside.is_some_and(|inside| inside.is_empty() || is_object(inside))
}

/// `line` with numbers of the same length for Python's `NaN` and `Infinity`, if it has any.
fn without_special_numbers(line: &[u8]) -> Option<Vec<u8>> {
    let mut standard = line.to_vec();
    let (mut position, mut in_string) = (0, false);
    while position < line.len() {
        match line[position] {
            b'\\' => position += 1,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            _ => {
                for word in [&b"NaN"[..], b"Infinity"] {
                    if line[position..].starts_with(word) {
                        standard[position..][..word.len()].fill(b'1');
                    }
                }
            }
        }
        position += 1;
    }
    (standard != line).then_some(standard)
}

/// Picks the member of this name from an object, or the item of this number from an array.
#[derive(Clone, Copy)]
struct Step<'a>(&'a str);

impl<'de> Visitor<'de> for Step<'_> {
    type Value = Option<&'de RawValue>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object or an array")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some(is_wanted) = members.next_key_seed(IsNamed(self.0))? {
            // Of two with one name the last counts, as in most readers.
            if is_wanted {
                found = Some(members.next_value()?);
            } else {
                members.next_value::<IgnoredAny>()?;
            }
        }
        Ok(found)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let (wanted, mut found) = (self.0.parse::<usize>().ok(), None);
        for position in 0.. {
            if Some(position) == wanted {
                found = items.next_element()?;
            } else if items.next_element::<IgnoredAny>()?.is_none() {
                break;
            }
        }
        Ok(found)
    }
}

/// Compares a name as bytes, which may then hold half a surrogate pair.
struct IsNamed<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for IsNamed<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_bytes(self)
    }
}

impl Visitor<'_> for IsNamed<'_> {
    type Value = bool;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name")
    }

    fn visit_bytes<E>(self, name: &[u8]) -> Result<bool, E> {
        Ok(name == self.0.as_bytes())
    }
}
