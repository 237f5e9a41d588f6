//! Hints to the system's memory manager. They never change a result.

#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut, Range};

/// Asks for huge pages under a large vector that is read at random.
pub fn advise_huge_pages<T>(items: &mut Vec<T>) {
    #[cfg(target_os = "linux")]
    // SAFETY: the range is the vector's own allocation, and this advice keeps its contents.
    unsafe {
        let bytes = items.capacity() * size_of::<T>();
        advise(
            items.as_mut_ptr().cast(),
            bytes,
            2 << 20,
            libc::MADV_HUGEPAGE,
        );
    }
    #[cfg(not(target_os = "linux"))]
    let _ = items;
}

/// Addresses that are about to be written. It borrows nothing, so it can outlive a lock.
pub struct Upcoming(Range<usize>);

impl Upcoming {
    /// Those of `places` that are within the vector's capacity.
    pub fn of<T>(items: &Vec<T>, places: Range<usize>) -> Self {
        let address =
            |place: usize| items.as_ptr().addr() + place.min(items.capacity()) * size_of::<T>();
        Self(address(places.start)..address(places.end))
    }

    /// Takes the page faults now. A fresh huge page can cost milliseconds.
    pub fn fault_in(self) {
        #[cfg(target_os = "linux")]
        if let Some(page_bytes) = page_bytes()
            && !self.0.is_empty()
        {
            let start = self.0.start - self.0.start % page_bytes;
            // SAFETY: this advice changes no contents and no mapping, whoever owns the range by now.
            unsafe {
                libc::madvise(
                    std::ptr::without_provenance_mut(start),
                    self.0.end - start,
                    libc::MADV_POPULATE_WRITE,
                )
            };
        }
        #[cfg(not(target_os = "linux"))]
        let _ = self.0;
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
