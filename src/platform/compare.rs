//! Comparing a row of numbers at once, which the compiler does not reliably do by itself.
//!
//! Each function gives a bit for each number that equals `wanted` within `mask`.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
use std::{arch::x86_64::*, mem::transmute};

#[inline(always)]
pub fn halves(numbers: &[u16; 32], mask: u16, wanted: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and the arrays have equal sizes and no invalid values.
    unsafe {
        let vectors = transmute::<[u16; 32], [__m128i; 4]>(*numbers);
        let (mask, wanted) = (_mm_set1_epi16(mask as i16), _mm_set1_epi16(wanted as i16));
        let equal = |number: usize| _mm_cmpeq_epi16(_mm_and_si128(vectors[number], mask), wanted);
        let bits =
            |first| _mm_movemask_epi8(_mm_packs_epi16(equal(first), equal(first + 1))) as u32;
        bits(0) | bits(2) << 16
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable(numbers, mask, wanted)
}

#[inline(always)]
pub fn words(numbers: &[u32; 8], mask: u32, wanted: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as in `halves`.
    unsafe {
        let vectors = transmute::<[u32; 8], [__m128i; 2]>(*numbers);
        let (mask, wanted) = (_mm_set1_epi32(mask as i32), _mm_set1_epi32(wanted as i32));
        let equal = |number: usize| _mm_cmpeq_epi32(_mm_and_si128(vectors[number], mask), wanted);
        let halves = _mm_packs_epi32(equal(0), equal(1));
        _mm_movemask_epi8(_mm_packs_epi16(halves, _mm_setzero_si128())) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable(numbers, mask, wanted)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable<T: Copy + Eq + std::ops::BitAnd<Output = T>>(numbers: &[T], mask: T, wanted: T) -> u32 {
    let bit = |number: &T| u32::from(*number & mask == wanted);
    // This pass has the best chance of vector instructions, and mostly settles it.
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
    fn every_version_marks_the_equal_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let expected = random.u32(..) & random.u32(..) >> random.u32(..32);
            let wanted = random.u32(..) & !1;
            let mut number = |place: usize, bits: u32| match expected >> place & 1 {
                1 => wanted | random.u32(..2),
                _ => wanted ^ 1 << random.u32(1..bits),
            };
            let short = std::array::from_fn(|place| number(place, 16) as u16);
            assert_eq!(halves(&short, !1, wanted as u16), expected);
            assert_eq!(portable(&short, !1, wanted as u16), expected);
            let long = std::array::from_fn(|place| number(place, 32));
            assert_eq!(words(&long, !1, wanted), expected & 0xFF);
            assert_eq!(portable(&long, !1, wanted), expected & 0xFF);
        }
    }
}
