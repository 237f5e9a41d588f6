//! Where chunks end, and how an index remembers it.
//!
//! The algorithm is from Xia et al., "The Design of Fast Content-Defined Chunking for Data
//! Deduplication Based Storage Systems". Its boundaries are part of the file format.

use fastcdc::v2020::{FastCDC, Normalization};

use super::Fingerprint;
use super::chunk::LENGTH_SIZE;
use crate::{Error, Index, Options, Result};

/// The powers of two that an average size may be: 256 bytes to 1 MiB.
const AVERAGE_BITS: std::ops::RangeInclusive<u32> = 8..=20;
/// The powers of two that a fixed size may be: 256 bytes to 4 MiB.
const FIXED_BITS: std::ops::RangeInclusive<u32> = 8..=22;

/// The sizes that chunks are cut to: from a quarter of the average to four times it, or
/// [all the same](Self::with_fixed_size).
///
/// ```
/// use cuckoo_index::dedup::Chunking;
///
/// # fn main() -> cuckoo_index::Result<()> {
/// # let folder = tempfile::tempdir().unwrap();
/// let chunking = Chunking::with_average_size(4096)?;
/// let index = chunking.options(0).create(folder.path().join("chunks"))?;
/// assert_eq!(Chunking::of(&index)?, chunking);
/// # index.close()
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunking {
    average_size: usize,
    is_fixed: bool,
}

impl Default for Chunking {
    /// Chunks of 16 KiB on average.
    fn default() -> Self {
        Self {
            average_size: 16 << 10,
            is_fixed: false,
        }
    }
}

impl Chunking {
    /// Aims at chunks of `bytes`, which must be a power of two from 256 bytes to 1 MiB.
    pub fn with_average_size(bytes: usize) -> Result<Self> {
        Self::find(bytes, false).ok_or_else(|| {
            Error::InvalidOptions(format!(
                "the average chunk size must be a power of two from 256 bytes to 1 MiB, not {bytes}"
            ))
        })
    }

    /// Cuts a source at every multiple of `bytes`, which must be a power of two from 256 bytes to
    /// 4 MiB. Its last chunk may be shorter.
    pub fn with_fixed_size(bytes: usize) -> Result<Self> {
        Self::find(bytes, true).ok_or_else(|| {
            Error::InvalidOptions(format!(
                "a fixed chunk size must be a power of two from 256 bytes to 4 MiB, not {bytes}"
            ))
        })
    }

    /// The chunking that `index` was created for; the default if it was created with no purpose.
    ///
    /// Fails with [`Error::Mismatch`] if the index has another purpose, or cannot hold chunks.
    pub fn of(index: &Index) -> Result<Self> {
        let mismatch = |setting, stored, requested: &str| Error::Mismatch {
            setting,
            stored,
            requested: requested.into(),
        };
        let chunking = match index.purpose() {
            "" => Self::default(),
            purpose => Self::all()
                .find(|chunking| chunking.purpose() == purpose)
                .ok_or_else(|| mismatch("purpose", format!("{purpose:?}"), "dedup"))?,
        };
        if index.key_size() != size_of::<Fingerprint>() {
            return Err(mismatch("key size", index.key_size().to_string(), "32"));
        }
        if index.value_size() < LENGTH_SIZE {
            return Err(mismatch(
                "value size",
                index.value_size().to_string(),
                "8 or more",
            ));
        }
        Ok(chunking)
    }

    /// The size aimed at, in bytes.
    pub fn average_size(self) -> usize {
        self.average_size
    }

    /// Whether chunks end at fixed offsets, whatever their content.
    pub fn is_fixed(self) -> bool {
        self.is_fixed
    }

    /// Options for an index that remembers this chunking, and has room for a location of
    /// `location_size` bytes (up to 248) with each chunk.
    pub fn options(self, location_size: usize) -> Options {
        Options::new()
            .key_size(size_of::<Fingerprint>())
            .value_size(location_size.saturating_add(LENGTH_SIZE))
            .purpose(&self.purpose())
    }

    /// Fails unless an index with this chunking can serve one with the `requested`.
    pub(super) fn require(self, requested: Self) -> Result<()> {
        if self == requested {
            return Ok(());
        }
        let (setting, [stored, requested]) = if self.is_fixed || requested.is_fixed {
            ("purpose", [self, requested].map(Self::purpose))
        } else {
            let sizes = [self, requested].map(|chunking| chunking.average_size.to_string());
            ("average chunk size", sizes)
        };
        Err(Error::Mismatch {
            setting,
            stored,
            requested,
        })
    }

    /// The length of the longest chunk, and of each chunk in a run of zeros.
    pub(super) fn max_size(self) -> usize {
        self.average_size * if self.is_fixed { 1 } else { 4 }
    }

    /// The length of the chunk that starts `data`, which must reach to the end of its source or
    /// hold at least [`Self::max_size`] bytes.
    pub(super) fn cut(self, data: &[u8]) -> usize {
        if self.is_fixed {
            return data.len().min(self.average_size);
        }
        FastCDC::with_level(
            data,
            self.min_size(),
            self.average_size,
            self.max_size(),
            Normalization::Level1,
        )
        .cut(0, data.len())
        .1
    }

    fn min_size(self) -> usize {
        self.average_size / 4
    }

    fn all() -> impl Iterator<Item = Self> {
        [(AVERAGE_BITS, false), (FIXED_BITS, true)]
            .into_iter()
            .flat_map(|(powers, is_fixed)| {
                powers.map(move |bits| Self {
                    average_size: 1 << bits,
                    is_fixed,
                })
            })
    }

    fn find(average_size: usize, is_fixed: bool) -> Option<Self> {
        let wanted = Self {
            average_size,
            is_fixed,
        };
        Self::all().find(|&chunking| chunking == wanted)
    }

    fn purpose(self) -> String {
        if self.is_fixed {
            return format!("dedup blake3 fixed size={}", self.average_size);
        }
        format!(
            "dedup blake3 fastcdc-2020 min={} average={} max={}",
            self.min_size(),
            self.average_size,
            self.max_size()
        )
    }
}
