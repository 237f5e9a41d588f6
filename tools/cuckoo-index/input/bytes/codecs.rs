//! The four decoders behind one interface, within the memory that the machine has.

use std::fmt::Display;
use std::sync::LazyLock;

use liblzma::stream as xz;
use zstd::stream::raw::{DParameter, InBuffer, Operation, OutBuffer};

use crate::input::InputError;
use crate::input::error::Result;

/// The most that `zstd --long` writes, and that this processor can address.
const MAX_ZSTD_WINDOW_BITS: u32 = if usize::BITS > 32 { 31 } else { 30 };
/// A zstd frame states its window within these.
const ZSTD_HEADER_BYTES: usize = 6;

/// A window fills as data comes out, and the kernel would kill us rather than refuse the memory.
static MAX_WINDOW_BYTES: LazyLock<u64> = LazyLock::new(|| {
    let number_after = |path, label| {
        let text = std::fs::read_to_string(path).ok()?;
        let (_, rest) = text.split_once(label)?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    let available = number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10);
    let container = number_after("/sys/fs/cgroup/memory.max", "");
    let least = available.into_iter().chain(container).min();
    least.map_or(u64::MAX, |bytes| bytes / 4 * 3)
});

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

/// Decodes one member, or frame, and compares its checksum.
pub struct Codec {
    name: &'static str,
    decoder: Decoder,
    taken: u64,
    written: u64,
}

enum Decoder {
    Gzip(flate2::Decompress),
    Zstd {
        decoder: zstd::stream::raw::Decoder<'static>,
        header: Vec<u8>,
    },
    Xz(xz::Stream),
    Bzip2(bzip2::Decompress),
}

/// What one call of a decoder did.
pub struct Step {
    pub taken: usize,
    pub written: usize,
    pub has_ended: Result<bool>,
}

impl Codec {
    pub fn new(compression: Compression) -> Result<Self> {
        let (name, decoder) = match compression {
            Compression::Gzip => ("gzip", Decoder::Gzip(flate2::Decompress::new_gzip(15))),
            Compression::Zstd => {
                let mut decoder = zstd::stream::raw::Decoder::new().map_err(InputError::Io)?;
                decoder
                    .set_parameter(DParameter::WindowLogMax(MAX_ZSTD_WINDOW_BITS))
                    .map_err(InputError::Io)?;
                let header = Vec::new();
                ("zstd", Decoder::Zstd { decoder, header })
            }
            Compression::Xz => {
                let decoder = xz::Stream::new_stream_decoder(*MAX_WINDOW_BYTES, 0);
                let decoder = decoder.map_err(|cause| InputError::Io(cause.into()))?;
                ("xz", Decoder::Xz(decoder))
            }
            Compression::Bzip2 => ("bzip2", Decoder::Bzip2(bzip2::Decompress::new(false))),
        };
        Ok(Self {
            name,
            decoder,
            taken: 0,
            written: 0,
        })
    }

    pub fn run(&mut self, input: &[u8], output: &mut [u8]) -> Step {
        let name = self.name;
        let (has_ended, taken, written) = match &mut self.decoder {
            Decoder::Gzip(decoder) => {
                let has_ended = decoder
                    .decompress(input, output, flate2::FlushDecompress::None)
                    .map(|status| status == flate2::Status::StreamEnd)
                    .map_err(|cause| damaged(name, cause.message().unwrap_or("it is malformed")));
                (has_ended, decoder.total_in(), decoder.total_out())
            }
            Decoder::Zstd { decoder, header } => {
                let (mut from, mut to) = (InBuffer::around(input), OutBuffer::around(output));
                let wanted = decoder.run(&mut from, &mut to);
                header.extend(
                    input[..from.pos()]
                        .iter()
                        .take(ZSTD_HEADER_BYTES - header.len()),
                );
                let written = self.written + to.pos() as u64;
                let has_ended = match wanted {
                    _ if written.min(zstd_window_bytes(header)) > *MAX_WINDOW_BYTES => {
                        Err(window_too_large(name))
                    }
                    Ok(wanted) => Ok(wanted == 0),
                    Err(cause) => Err(zstd_failure(&cause.to_string())),
                };
                (has_ended, self.taken + from.pos() as u64, written)
            }
            Decoder::Xz(decoder) => {
                let has_ended = match decoder.process(input, output, xz::Action::Run) {
                    Ok(status) => Ok(status == xz::Status::StreamEnd),
                    Err(xz::Error::Mem | xz::Error::MemLimit) => Err(window_too_large(name)),
                    Err(cause) => Err(damaged(name, cause)),
                };
                (has_ended, decoder.total_in(), decoder.total_out())
            }
            Decoder::Bzip2(decoder) => {
                let has_ended = match decoder.decompress(input, output) {
                    Ok(bzip2::Status::MemNeeded) => Err(window_too_large(name)),
                    Ok(status) => Ok(status == bzip2::Status::StreamEnd),
                    Err(cause) => Err(damaged(name, cause)),
                };
                (has_ended, decoder.total_in(), decoder.total_out())
            }
        };
        Step {
            taken: (taken - std::mem::replace(&mut self.taken, taken)) as usize,
            written: (written - std::mem::replace(&mut self.written, written)) as usize,
            has_ended,
        }
    }

    pub fn cut_short(&self) -> InputError {
        InputError::unusable(format!("the {} data is cut short", self.name))
    }
}

/// The window that a frame asks for, rounded up. A frame in one segment is its own window.
fn zstd_window_bytes(header: &[u8]) -> u64 {
    const SINGLE_SEGMENT: u8 = 0x20;
    match *header {
        [_, _, _, _, flags, window] if flags & SINGLE_SEGMENT == 0 => {
            1 << (10 + window.div_ceil(8))
        }
        _ => u64::MAX,
    }
}

fn zstd_failure(cause: &str) -> InputError {
    if cause.contains("memory") {
        window_too_large("zstd")
    } else if cause.contains("Dictionary") {
        InputError::advise(
            "the zstd data needs a dictionary",
            "convert it on the way in: zstd -dc -D DICTIONARY FILE | cuckoo-index ...",
        )
    } else {
        damaged("zstd", cause)
    }
}

fn damaged(name: &str, cause: impl Display) -> InputError {
    InputError::Damaged(format!("the {name} data is damaged ({cause})"))
}

fn window_too_large(name: &str) -> InputError {
    InputError::advise(
        format!("the {name} data asks for a window too large for this machine's memory"),
        "decompress it on a machine with more, or compress it with a smaller window",
    )
}
