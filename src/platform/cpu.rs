//! Hints to the processor. They never change a result.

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
