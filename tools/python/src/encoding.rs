//! What an item must be, and how it becomes a key or a value of fixed size.

use std::borrow::Cow;

use cuckoo_index::seen::Comparison;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyFloat, PyMemoryView, PyString};

use crate::errors::{InputError, InputTypeError, reserve};

/// What the bytes of an item stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Text,
    Bytes,
    Integer,
}

/// An item's position in its batch, if it has one.
pub type Row = Option<usize>;

#[derive(Clone, Copy)]
pub struct Encoding {
    /// What messages call an item.
    pub name: &'static str,
    pub size: usize,
    /// With one, items have any length and are fingerprinted. Without, they are taken as they are.
    pub comparison: Option<Comparison>,
}

impl Encoding {
    pub fn accepts(self, kind: Kind) -> bool {
        match kind {
            Kind::Text => self.comparison.is_some(),
            Kind::Bytes => true,
            Kind::Integer => self.comparison.is_none() && cfg!(target_endian = "little"),
        }
    }

    /// Gives `use_encoded` the `size` bytes for `item`.
    #[inline]
    pub fn encode<T>(
        self,
        item: &[u8],
        row: Row,
        use_encoded: impl FnOnce(&[u8]) -> T,
    ) -> PyResult<T> {
        match self.comparison {
            Some(comparison) => Ok(use_encoded(&comparison.line(item)[..self.size])),
            None if item.len() == self.size => Ok(use_encoded(item)),
            None => Err(self.invalid(row, &format!("has {} bytes, not {}", item.len(), self.size))),
        }
    }

    /// The bytes of `object`: UTF-8 for text.
    pub fn read<'a>(self, object: &'a Bound<'_, PyAny>, row: Row) -> PyResult<Cow<'a, [u8]>> {
        if let Ok(bytes) = object.cast::<PyBytes>() {
            return Ok(bytes.as_bytes().into());
        }
        if let Ok(text) = object.cast::<PyString>()
            && self.accepts(Kind::Text)
        {
            let text = text.to_str().map_err(|error| {
                match error.is_instance_of::<PyMemoryError>(object.py()) {
                    true => error,
                    false => self.not_unicode(row),
                }
            })?;
            return Ok(text.as_bytes().into());
        }
        if let Ok(view) = PyMemoryView::from(object)
            && holds_bytes(&view)?
        {
            let copy = view.call_method0("tobytes")?;
            let (copy, mut bytes) = (copy.cast::<PyBytes>()?.as_bytes(), Vec::new());
            reserve(&mut bytes, copy.len())?;
            bytes.extend_from_slice(copy);
            return Ok(bytes.into());
        }
        let type_name = object.get_type().name()?.to_string();
        let is_nan = (object.cast::<PyFloat>()).is_ok_and(|number| number.value().is_nan());
        // The last two are pandas'.
        if is_nan || ["NoneType", "NAType", "NaTType"].contains(&&*type_name) {
            return Err(self.null(row));
        }
        Err(self.wrong_type(&self.subject(row), &type_name))
    }

    pub fn null(self, row: Row) -> PyErr {
        self.invalid(row, "is null; drop or fill the nulls first")
    }

    pub fn not_unicode(self, row: Row) -> PyErr {
        let fault = "is not valid Unicode, as with a lone surrogate; encode it to bytes first";
        self.invalid(row, fault)
    }

    pub fn invalid(self, row: Row, fault: &str) -> PyErr {
        InputError::new_err(format!("{} {fault}", self.subject(row)))
    }

    pub fn wrong_type(self, subject: &str, found: &str) -> PyErr {
        let wanted = match self.comparison {
            Some(_) => "text or bytes; convert it to text first",
            None if self.name == "key" => "bytes; for text of any length, use Seen",
            None => "bytes",
        };
        InputTypeError::new_err(format!("{subject} is of type {found}, not {wanted}"))
    }

    fn subject(self, row: Row) -> String {
        match row {
            Some(row) => format!("the {} in row {row}", self.name),
            None => format!("the {}", self.name),
        }
    }
}

/// Other buffers hold numbers, or even pointers, whose bytes nobody means.
fn holds_bytes(view: &Bound<'_, PyMemoryView>) -> PyResult<bool> {
    let format: String = view.getattr("format")?.extract()?;
    let dimensions: usize = view.getattr("ndim")?.extract()?;
    let code = format.trim_start_matches(|it: char| it.is_ascii_digit() || "@=<>!".contains(it));
    Ok(matches!((code, dimensions), ("B" | "c", 1) | ("x", 0)))
}
