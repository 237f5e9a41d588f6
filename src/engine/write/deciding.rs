//! Which thread is running a caller's closure under the writer's lock.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// That thread's mark, or 0.
#[derive(Default)]
pub struct Deciding(AtomicUsize);

/// Ends when it is dropped, also by a panic.
pub struct Turn<'a>(&'a Deciding);

impl Deciding {
    pub fn begin(&self) -> Turn<'_> {
        self.0.store(mark(), Relaxed);
        Turn(self)
    }

    pub fn is_this_thread(&self) -> bool {
        self.0.load(Relaxed) == mark()
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.0.store(0, Relaxed);
    }
}

/// A number that no other living thread has.
fn mark() -> usize {
    thread_local!(static PLACE: u8 = const { 0 });
    PLACE.with(|place| std::ptr::from_ref(place).addr())
}
