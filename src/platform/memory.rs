//! Hints to the system's memory manager. They never change a result.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut, Range};

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// Asks for huge pages under a large vector that is read at random.
pub fn advise_huge_pages<T>(items: &mut Vec<T>) {
    #[cfg(target_os = "linux")]
    // SAFETY: the range is the vector's own allocation, and this advice keeps its contents.
    unsafe {
        let bytes = items.capacity() * size_of::<T>();
        advise(
            items.as_mut_ptr().cast(),
            bytes,
            HUGE_PAGE_BYTES,
            libc::MADV_HUGEPAGE,
        );
    }
    #[cfg(not(target_os = "linux"))]
    let _ = items;
}

/// A range of addresses. It borrows nothing, so it can outlive a lock.
#[derive(Debug, PartialEq, Eq)]
pub struct Span(Range<usize>);

impl Span {
    pub fn of<T>(items: &[T]) -> Self {
        let ends = items.as_ptr_range();
        Self(ends.start.addr()..ends.end.addr())
    }

    /// Those of `places` that are within the vector's capacity.
    pub fn within<T>(items: &Vec<T>, places: Range<usize>) -> Self {
        let address =
            |place: usize| items.as_ptr().addr() + place.min(items.capacity()) * size_of::<T>();
        Self(address(places.start)..address(places.end))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The huge pages that `spans` all but fill, so that backing them takes little more memory.
    pub fn dense_huge_pages(spans: impl Iterator<Item = Self>) -> impl Iterator<Item = Self> {
        let mut covered = BTreeMap::<usize, usize>::new();
        for Self(mut span) in spans {
            while !span.is_empty() {
                let room = HUGE_PAGE_BYTES - span.start % HUGE_PAGE_BYTES;
                let bytes = room.min(span.len());
                *covered.entry(span.start / HUGE_PAGE_BYTES).or_default() += bytes;
                span.start += bytes;
            }
        }
        (covered.into_iter())
            .filter(|&(_, bytes)| bytes >= HUGE_PAGE_BYTES / 8 * 7)
            .map(|(page, _)| {
                Self(page * HUGE_PAGE_BYTES..(page + 1).saturating_mul(HUGE_PAGE_BYTES))
            })
    }

    /// Takes the page faults now. A fresh huge page can cost milliseconds.
    pub fn fault_in(self) {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice only makes pages present.
        unsafe {
            self.advise(libc::MADV_POPULATE_WRITE)
        };
    }

    /// Has the system move the contents into huge pages.
    pub fn collapse(self) {
        #[cfg(target_os = "linux")]
        {
            // Not every C library names it.
            const MADV_COLLAPSE: libc::c_int = 25;
            // SAFETY: this advice only changes the size of the pages behind the addresses.
            unsafe { self.advise(MADV_COLLAPSE) };
        }
    }

    /// # Safety
    /// The advice must keep contents and mappings, since anything may own the range by now.
    #[cfg(target_os = "linux")]
    unsafe fn advise(self, advice: libc::c_int) {
        if let Some(page_bytes) = page_bytes()
            && !self.0.is_empty()
        {
            let start = self.0.start - self.0.start % page_bytes;
            let address = std::ptr::without_provenance_mut(start);
            // SAFETY: the caller's promise. The system refuses a range that is not mapped.
            unsafe { libc::madvise(address, self.0.end - start, advice) };
        }
    }
}

/// A long-lived array whose memory goes back to the system when it is dropped.
///
/// Shards keep replacing their arrays with slightly larger ones, which the holes left behind do
/// not fit. An allocator that kept those holes would hold on to a third more than is in use.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lasting<T: Number>(Box<[T]>);

/// # Safety
/// The type must stay valid when any of its bytes are zeroed.
pub unsafe trait Number: Copy {}
// SAFETY: any bytes make an integer.
unsafe impl Number for u8 {}
// SAFETY: likewise.
unsafe impl Number for u16 {}

impl<T: Number> From<Vec<T>> for Lasting<T> {
    fn from(items: Vec<T>) -> Self {
        Self(items.into())
    }
}

impl<T: Number> Deref for Lasting<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Number> DerefMut for Lasting<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

#[cfg(target_os = "linux")]
impl<T: Number> Drop for Lasting<T> {
    fn drop(&mut self) {
        /// Smaller holes are soon filled.
        const MIN_BYTES: usize = 16 << 10;
        let bytes = size_of_val(&*self.0);
        if bytes >= MIN_BYTES
            && let Some(page_bytes) = page_bytes()
        {
            let start = self.0.as_mut_ptr().cast();
            // SAFETY: the range is the array's own, borrowed mutably, and the advice at most zeroes
            // it, which leaves valid numbers that are never read again.
            unsafe { advise(start, bytes, page_bytes, libc::MADV_DONTNEED) };
        }
    }
}

#[cfg(target_os = "linux")]
fn page_bytes() -> Option<usize> {
    // SAFETY: `sysconf` only reads.
    let bytes = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    usize::try_from(bytes).ok().filter(|&bytes| bytes > 0)
}

/// Gives `advice` for the whole pages within a range. A refusal changes nothing.
///
/// # Safety
/// The range must be the caller's own, and the advice harmless to it. `page_bytes` is a multiple
/// of the system's page size, since the system would round a partial page up.
#[cfg(target_os = "linux")]
unsafe fn advise(start: *mut u8, bytes: usize, page_bytes: usize, advice: libc::c_int) {
    let skipped = start.addr().next_multiple_of(page_bytes) - start.addr();
    let whole_bytes = bytes.saturating_sub(skipped) / page_bytes * page_bytes;
    if whole_bytes > 0 {
        // SAFETY: these pages lie inside the caller's range.
        unsafe { libc::madvise(start.add(skipped).cast(), whole_bytes, advice) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_huge_pages_that_are_nearly_full_are_dense() {
        let eighths = |span: Range<usize>| {
            Span(span.start * HUGE_PAGE_BYTES / 8..span.end * HUGE_PAGE_BYTES / 8)
        };
        let spans = [2..19, 20..24, 24..24, 40..46].map(eighths);
        assert!(Span::dense_huge_pages(spans.into_iter()).eq([8..16, 16..24].map(eighths)));
    }

    #[test]
    fn advice_keeps_the_contents() {
        let numbers: Vec<u32> = (0..2 << 20).collect();
        Span::within(&numbers, 5..usize::MAX).fault_in();
        Span::dense_huge_pages([Span::of(&numbers)].into_iter()).for_each(Span::collapse);
        assert!(numbers.into_iter().eq(0..2 << 20));
    }
}
