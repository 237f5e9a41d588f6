//! The first layer: from a file or pipe to its contents.

mod buffer;
mod codecs;
mod decompress;
mod signature;

pub use self::buffer::Buffer;
use self::decompress::Decompressor;
use self::signature::Signature;
use super::error::Result;
use super::{InputError, Remarks};

/// A download can wrap a compressed file once more; only a malicious one goes on and on.
const MAX_WRAPPINGS: usize = 4;

/// Bytes as they arrive.
pub trait Stream {
    /// Writes some bytes into `output`, which has room for many, and says how many: 0 at the end.
    fn read(&mut self, output: &mut [u8]) -> Result<usize>;
}

/// Text in memory.
impl Stream for std::io::Cursor<Vec<u8>> {
    fn read(&mut self, output: &mut [u8]) -> Result<usize> {
        std::io::Read::read(self, output).map_err(InputError::Io)
    }
}

/// One open file or pipe.
pub struct Source {
    pub buffer: Buffer,
    /// The file's, in lower case, less the extensions of compression that has been undone.
    name: String,
    pub remarks: Remarks,
    is_compressed: bool,
}

/// How far the first bytes are believed when they look like a file format.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unwrap {
    Always,
    /// A binary key can begin like any format, so the file's name has to agree.
    IfNamed,
    Never,
}

impl Source {
    pub fn new(stream: impl Stream + 'static, name: &str) -> Self {
        Self {
            buffer: Buffer::new(stream),
            name: name.to_ascii_lowercase(),
            remarks: Remarks::default(),
            is_compressed: false,
        }
    }

    fn extension(&self) -> &str {
        self.name
            .rsplit_once('.')
            .map_or("", |(_, extension)| extension)
    }

    /// Whether the file's name says that it holds a table.
    pub fn is_named_as_table(&self) -> bool {
        matches!(self.extension(), "csv" | "tsv")
    }

    /// Undoes compression, and refuses archives and databases.
    pub fn unwrapped(mut self, unwrap: Unwrap) -> Result<Self> {
        for _ in 0..=MAX_WRAPPINGS {
            // No record is whole before one of these bytes, or 4 raw ones, have come.
            let head = self.buffer.head(signature::HEAD_BYTES, |head| {
                head.iter().any(|byte| b"\n\r\0".contains(byte))
                    || (unwrap == Unwrap::IfNamed && head.len() >= 4)
            });
            let Some(signature) = Signature::of(head) else {
                return Ok(self);
            };
            let why_not = match unwrap {
                Unwrap::Always => None,
                Unwrap::IfNamed if signature.is_confirmed_by(self.extension()) => None,
                Unwrap::IfNamed => Some("it is read as raw records, since its name does not agree"),
                Unwrap::Never => Some("--exact takes its bytes as they are"),
            };
            if let Some(why_not) = why_not {
                let name = signature.name;
                self.remarks
                    .notice(format!("this starts like {name}, but {why_not}"));
                return Ok(self);
            }
            signature.compression()?;
            self.buffer = Buffer::new(Decompressor::new(self.buffer, self.remarks.clone()));
            if !self.is_named_as_table() {
                self.name.truncate(self.name.rfind('.').unwrap_or(0));
            }
            self.is_compressed = true;
        }
        Err(InputError::unusable(format!(
            "the data is compressed more than {MAX_WRAPPINGS} times over"
        )))
    }

    /// Reads compressed data to its end, only to compare its checksums.
    pub fn check(self, unwrap: Unwrap) -> Result<()> {
        let mut source = self.unwrapped(unwrap)?;
        while source.is_compressed && source.buffer.fill()? {
            source.buffer.take(source.buffer.unread().len());
        }
        Ok(())
    }
}
