//! The keyed hash of a key. Its values are part of the file format.

use siphasher::sip::SipHasher13;

/// SipHash-1-3 of a key. Up to 32 top bits pick the shard, so within a table they may be constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct KeyHash(pub u64);

impl From<u64> for KeyHash {
    #[inline]
    fn from(bits: u64) -> Self {
        Self(bits)
    }
}

impl KeyHash {
    /// The `number`th of a stream of independent-looking words drawn from this hash (SplitMix64).
    #[inline]
    pub(in crate::table) fn word(self, number: u64) -> u64 {
        let step = (number + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mut word = self.0.wrapping_add(step);
        word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        word ^ (word >> 31)
    }

    /// The half that never picks the shard.
    #[inline]
    pub(in crate::table) fn low_half(self) -> u32 {
        self.0 as u32
    }
}

/// Maps a uniform number to one below `count` without dividing.
#[inline]
pub fn scale(number: u32, count: u32) -> u32 {
    ((u64::from(number) * u64::from(count)) >> 32) as u32
}

/// Hashes keys under one index's seed.
#[derive(Clone, Debug)]
pub struct Hasher(SipHasher13);

impl Hasher {
    /// A hasher whose SipHash key is `seed`.
    pub fn new(seed: [u8; 16]) -> Self {
        Self(SipHasher13::new_with_key(&seed))
    }

    /// The hash of one key.
    #[inline]
    pub fn hash(&self, key: &[u8]) -> KeyHash {
        KeyHash(self.0.hash(key))
    }

    /// Appends the hash of each record's first `key_size` bytes. Records start `stride` bytes
    /// apart, and the last may end with its key.
    pub fn hash_each(&self, bytes: &[u8], stride: usize, key_size: usize, out: &mut Vec<KeyHash>) {
        #[cfg(target_arch = "x86_64")]
        let bytes = {
            let done =
                crate::platform::hash_lanes::hash_some(self.0.keys(), bytes, stride, key_size, out);
            bytes.get(done * stride..).unwrap_or_default()
        };
        let keys = bytes
            .chunks(stride)
            .filter_map(|record| record.get(..key_size));
        out.extend(keys.map(|key| self.hash(key)));
    }
}
