//! Instructions that the compiler does not choose by itself: prefetches, and a vector comparison.

#![allow(unsafe_code)]

const LINE_BYTES: usize = 64;

/// Starts to bring the cache line that holds `value` into the processor's cache.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    prefetch_address(std::ptr::from_ref(value).cast());
}

#[inline(always)]
fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes no memory and cannot fault, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Prefetches `items[position]`, if there is one.
#[inline(always)]
pub fn prefetch_at<T>(items: &[T], position: usize) {
    if let Some(item) = items.get(position) {
        prefetch(item);
    }
}

/// Prefetches all of `bytes`, if they span at most two cache lines.
#[inline(always)]
pub fn prefetch_ends(bytes: &[u8]) {
    if let [first, .., last] = bytes {
        prefetch(first);
        prefetch(last);
    }
}

/// Prefetches every cache line of `value`.
#[inline(always)]
pub fn prefetch_whole<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    for offset in (0..size_of::<T>())
        .step_by(LINE_BYTES)
        .chain(size_of::<T>().checked_sub(1))
    {
        prefetch_address(start.wrapping_add(offset));
    }
}

/// Prefetches `count` bytes from `offset` on, which may lie past the end of `bytes`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn prefetch_span(bytes: &[u8], offset: usize, count: usize) {
    for offset in (offset..offset + count).step_by(LINE_BYTES) {
        prefetch_address(bytes.as_ptr().wrapping_add(offset));
    }
}

/// A bit for each of `numbers` that equals `wanted` within `mask`.
#[inline(always)]
pub fn matches(numbers: &[u16; 32], mask: u16, wanted: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and the arrays have equal sizes and no invalid values.
    unsafe {
        use std::arch::x86_64::*;
        let vectors = std::mem::transmute::<[u16; 32], [__m128i; 4]>(*numbers);
        let (mask, wanted) = (_mm_set1_epi16(mask as i16), _mm_set1_epi16(wanted as i16));
        let equal = |number: usize| _mm_cmpeq_epi16(_mm_and_si128(vectors[number], mask), wanted);
        let bits =
            |first| _mm_movemask_epi8(_mm_packs_epi16(equal(first), equal(first + 1))) as u32;
        bits(0) | bits(2) << 16
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable_matches(numbers, mask, wanted)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable_matches(numbers: &[u16; 32], mask: u16, wanted: u16) -> u32 {
    let bit = |number: &u16| u32::from(number & mask == wanted);
    // This pass compiles to vector instructions, and mostly settles it.
    if numbers.iter().fold(0, |any, number| any | bit(number)) == 0 {
        return 0;
    }
    numbers
        .iter()
        .rfold(0, |bits, number| bits << 1 | bit(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_comparisons_mark_the_equal_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let expected = random.u32(..) & random.u32(..) >> random.u32(..32);
            let wanted = random.u16(..) & !1;
            let numbers = std::array::from_fn(|place| match expected >> place & 1 {
                1 => wanted | random.u16(..2),
                _ => wanted ^ 1 << random.u32(1..16),
            });
            assert_eq!(matches(&numbers, !1, wanted), expected);
            assert_eq!(portable_matches(&numbers, !1, wanted), expected);
        }
    }
}
