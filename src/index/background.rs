//! Threads: the flusher, the warm-up, and helpers for one piece of work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread::{Builder, JoinHandle};

use parking_lot::{Condvar, Mutex};

use super::Task;
use super::engine::Engine;
use crate::Result;
use crate::platform::memory::Span;
use crate::shard::HashRange;
use crate::table::KeyHash;

/// Fewer shards than this are loaded by the caller alone.
const PARALLEL_LOADS: usize = 8;
/// Fewer bytes of tags than this gain little from huge pages.
const MIN_HUGE_TAG_BYTES: usize = 32 << 20;

/// Tells the background threads to flush, or to stop.
#[derive(Default)]
pub struct Signal {
    flush_requested: Mutex<bool>,
    stopping: AtomicBool,
    changed: Condvar,
}

impl Signal {
    pub fn request_flush(&self) {
        *self.flush_requested.lock() = true;
        self.changed.notify_all();
    }

    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.request_flush();
    }

    /// `false` when it is time to stop instead.
    fn wait_for_flush(&self) -> bool {
        let mut requested = self.flush_requested.lock();
        self.changed
            .wait_while(&mut requested, |requested| !*requested);
        *requested = false;
        !self.stopping.load(Relaxed)
    }
}

/// Starts an engine's threads. It works without those that the system refuses: a writer that
/// needs room flushes for itself, and a lookup loads its own shard.
pub fn start(engine: &Arc<Engine>) -> Vec<JoinHandle<()>> {
    let spawn = |name: &str, work: fn(&Engine)| {
        let engine = Arc::clone(engine);
        Builder::new()
            .name(name.into())
            .spawn(move || work(&engine))
            .ok()
    };
    let mut threads = Vec::new();
    if !engine.options.tuning.background {
        return threads;
    }
    if engine.writable {
        engine.signal.request_flush();
        threads.extend(spawn("cuckoo-flush", |engine| {
            while engine.signal.wait_for_flush() {
                // The next writer repeats a flush that failed, and gets the error.
                let _ = engine.flush_frozen(usize::MAX);
            }
        }));
    }
    if engine.options.warm_up {
        // A lookup that needs a shard repeats a load that failed.
        threads.extend(spawn("cuckoo-warm-up", |engine| {
            if engine.warm_up(1).is_ok() {
                engine.move_tags_to_huge_pages();
            }
        }));
    }
    threads
}

/// Calls `work` with each number below `threads`, at the same time where the system allows it.
pub fn in_parallel(threads: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    std::thread::scope(|scope| {
        let work = &work;
        let spawn = |number| {
            Builder::new()
                .name("cuckoo-worker".into())
                .spawn_scoped(scope, move || work(number))
        };
        let helpers: Vec<_> = (1..threads).map(|number| (number, spawn(number))).collect();
        helpers
            .into_iter()
            .fold(work(0), |outcome, (number, helper)| {
                outcome.and(match helper {
                    Ok(helper) => helper
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                    Err(_) => work(number),
                })
            })
    })
}

impl Engine {
    /// Loads every shard.
    pub fn warm_up(&self, threads: usize) -> Result<()> {
        loop {
            let state = self.state.read();
            let unloaded = state
                .shards
                .shards()
                .iter()
                .filter(|shard| shard.loaded().is_none());
            let prefixes: Vec<_> = unloaded.map(|shard| shard.descriptor.range.first).collect();
            drop(state);
            if prefixes.is_empty() || self.signal.stopping.load(Relaxed) {
                return Ok(());
            }
            // A spill may replace a shard while it loads; then another pass is needed.
            let (done, total) = (AtomicU64::new(0), prefixes.len() as u64);
            self.load_each(&prefixes, threads, || {
                self.options
                    .reporter
                    .report(Task::Scan, done.fetch_add(1, Relaxed) + 1, total);
            })?;
        }
    }

    /// With small pages, translating addresses is a tenth of a large index's lookups. This stops
    /// at the first write, since flushes replace the tags.
    fn move_tags_to_huge_pages(&self) {
        let state = self.state.read();
        let loaded = state
            .shards
            .shards()
            .iter()
            .filter_map(|shard| shard.loaded());
        let spans: Vec<_> = loaded
            .flat_map(|loaded| [loaded.table.spans(), loaded.backlog.spans()])
            .flatten()
            .collect();
        let is_small = spans.iter().map(Span::len).sum::<usize>() < MIN_HUGE_TAG_BYTES;
        drop(state);
        let goes_on = || !self.signal.stopping.load(Relaxed) && self.state.read().active.is_empty();
        if !is_small {
            Span::dense_huge_pages(spans.into_iter())
                .take_while(|_| goes_on())
                .for_each(Span::collapse);
        }
    }

    /// Loads the shards of these hashes.
    pub fn load_for(&self, hashes: &[KeyHash]) -> Result<()> {
        let state = self.state.read();
        let shards = hashes
            .iter()
            .map(|&hash| state.shards.find(HashRange::prefix(hash)));
        let unloaded = shards.filter(|shard| shard.loaded().is_none());
        let mut prefixes: Vec<_> = unloaded.map(|shard| shard.descriptor.range.first).collect();
        drop(state);
        prefixes.sort_unstable();
        prefixes.dedup();
        // From the far end, so as not to queue behind the warm-up.
        prefixes.reverse();
        self.load_each(&prefixes, self.store.load_threads(), || {})
    }

    fn load_each(
        &self,
        prefixes: &[u32],
        threads: usize,
        on_loaded: impl Fn() + Sync,
    ) -> Result<()> {
        let threads = if prefixes.len() < PARALLEL_LOADS {
            1
        } else {
            threads
        };
        let next = AtomicUsize::new(0);
        in_parallel(threads, |_| {
            while let Some(&prefix) = prefixes.get(next.fetch_add(1, Relaxed))
                && !self.signal.stopping.load(Relaxed)
            {
                let state = self.state.read();
                let (shard, _pin) = (
                    Arc::clone(state.shards.find(prefix)),
                    self.store.pager.space().pin(),
                );
                drop(state);
                self.store.load(&shard)?;
                on_loaded();
            }
            Ok(())
        })
    }
}
