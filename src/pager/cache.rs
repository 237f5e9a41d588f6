//! The page cache: set-associative, with second-chance eviction.
//!
//! It holds only pages whose checksum was checked, so a hit needs no check. A page's set follows
//! from its number, so a file that fits is cached whole, and memory is touched only as it grows.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{RwLock, RwLockReadGuard};

use super::{Location, PAGE_HEADER_BYTES, PageNumber, Run};
use crate::io::AlignedBuffer;
use crate::platform::cpu;

const WAYS: usize = 4;
/// Page 0 holds a root, and roots are never cached.
const VACANT: u64 = 0;
/// Set beside a page's number while the page has a second chance.
const RECENTLY_USED: u64 = 1 << 63;

/// The page in each way, and its stamp: another process may have written the page again since.
#[derive(Default)]
#[repr(align(64))]
struct Set([AtomicU64; WAYS], [u32; WAYS]);

struct Frames {
    sets: Vec<Set>,
    /// All sets' first ways, then all second ways, and so on.
    bytes: AlignedBuffer,
    page_bytes: usize,
}

impl Set {
    #[inline]
    fn way_of(&self, page: u64) -> Option<usize> {
        (self.0.iter()).position(|held| held.load(Relaxed) & !RECENTLY_USED == page)
    }
}

impl Frames {
    #[inline]
    fn set_of(&self, page: PageNumber) -> Option<usize> {
        let sets = self.sets.len() as u64;
        // A division is slow enough to be worth skipping where the cache is large.
        let set = if page.0 < sets {
            page.0
        } else {
            page.0.checked_rem(sets)?
        };
        Some(set as usize)
    }

    #[inline]
    fn find(&self, page: PageNumber) -> Option<(usize, usize)> {
        let set = self.set_of(page)?;
        Some((set, self.sets[set].way_of(page.0)?))
    }

    #[inline]
    fn frame(&self, set: usize, way: usize) -> std::ops::Range<usize> {
        let start = (way * self.sets.len() + set) * self.page_bytes;
        start..start + self.page_bytes
    }

    fn insert(&mut self, Location { page, stamp }: Location, bytes: &[u8]) {
        if let Some((set, way)) = self.find(page).or_else(|| self.make_room(page)) {
            *self.sets[set].0[way].get_mut() = page.0;
            self.sets[set].1[way] = stamp.0;
            let frame = self.frame(set, way);
            self.bytes[frame].copy_from_slice(bytes);
        }
    }

    fn make_room(&self, page: PageNumber) -> Option<(usize, usize)> {
        let set = self.set_of(page)?;
        // Starting at a way that varies with the page spreads evictions without a clock hand.
        let start = (page.0 / self.sets.len() as u64) as usize;
        let mut ways = (0..=WAYS).map(|step| (start + step) % WAYS);
        let unused = |&way: &usize| {
            self.sets[set].0[way].fetch_and(!RECENTLY_USED, Relaxed) & RECENTLY_USED == 0
        };
        Some((
            set,
            self.sets[set]
                .way_of(VACANT)
                .or_else(|| ways.find(unused))?,
        ))
    }
}

pub struct Cache {
    frames: RwLock<Frames>,
    capacity_pages: usize,
}

impl Cache {
    /// Bookkeeping beside each page.
    pub const OVERHEAD_BYTES: usize = size_of::<Set>() / WAYS;

    pub fn new(pages: usize, page_bytes: usize) -> io::Result<Self> {
        let sets = pages / WAYS;
        let bytes = AlignedBuffer::new(sets * WAYS * page_bytes)?;
        let frames = Frames {
            sets: (0..sets).map(|_| Set::default()).collect(),
            bytes,
            page_bytes,
        };
        Ok(Self {
            frames: RwLock::new(frames),
            capacity_pages: sets * WAYS,
        })
    }

    pub fn capacity_pages(&self) -> usize {
        self.capacity_pages
    }

    /// Keeps all insertions waiting: hold it briefly.
    #[inline]
    pub fn reader(&self) -> CacheReader<'_> {
        CacheReader(self.frames.read())
    }

    pub(super) fn insert(&self, page: Location, bytes: &[u8]) {
        self.frames.write().insert(page, bytes);
    }

    /// As [`Self::insert`], unless that means waiting for other threads.
    pub(super) fn try_insert(&self, page: Location, bytes: &[u8]) {
        if let Some(mut frames) = self.frames.try_write() {
            frames.insert(page, bytes);
        }
    }

    pub(super) fn forget(&self, run: Run) {
        let mut frames = self.frames.write();
        for step in 0..run.pages {
            if let Some((set, way)) = frames.find(run.first.plus(step)) {
                *frames.sets[set].0[way].get_mut() = VACANT;
            }
        }
    }
}

pub struct CacheReader<'a>(RwLockReadGuard<'a, Frames>);

impl CacheReader<'_> {
    #[inline]
    pub fn prefetch(&self, page: PageNumber) {
        if let Some(set) = self.0.set_of(page) {
            cpu::prefetch(&self.0.sets[set]);
        }
    }

    #[inline]
    pub fn body(&self, Location { page, stamp }: Location) -> Option<&[u8]> {
        let (set, way) = self.0.find(page)?;
        if self.0.sets[set].1[way] != stamp.0 {
            return None;
        }
        let held = &self.0.sets[set].0[way];
        // Testing first keeps the cache line shared between cores.
        if held.load(Relaxed) & RECENTLY_USED == 0 {
            held.store(page.0 | RECENTLY_USED, Relaxed);
        }
        Some(&self.0.bytes[self.0.frame(set, way)][PAGE_HEADER_BYTES..])
    }
}
