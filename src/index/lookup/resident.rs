//! The part of a lookup that needs no I/O: buffers, tags and cached pages.
//!
//! Nearly all its time would go to cache misses. So each loop asks for what a later key needs
//! while it works on an earlier one.

use std::ops::Range;
use std::sync::Arc;

use super::Lookup;
use crate::Result;
use crate::index::engine::State;
use crate::pager::CacheReader;
use crate::shard::{HashRange, Loaded, Search, Shard, Step};
use crate::table::KeyHash;

/// How many keys ahead of its use memory is asked for.
const LEAD: usize = 16;

/// A key and its shard, while the locks are held.
#[derive(Clone, Copy)]
struct Routed<'a> {
    position: usize,
    hash: KeyHash,
    shard: &'a Arc<Shard>,
    loaded: &'a Loaded,
}

/// A key that needs a page.
struct Started<'a> {
    key: Routed<'a>,
    search: Search,
    step: Step,
    /// That page, once it has been found in the cache.
    body: Option<&'a [u8]>,
}

impl Lookup<'_> {
    /// Does what needs no I/O for some keys; or nothing, if one's shard is not loaded.
    pub(super) fn try_group(&mut self, turns: Range<usize>) -> Result<bool> {
        let pager = &self.engine.store.pager;
        let state = self.engine.state.read();
        let Some(routed) = self.route(&state, turns) else {
            return Ok(false);
        };
        self.found.seen_position = self.found.seen_position.min(state.next_position());
        let cache = pager.cache().reader();
        let started = self.screen(&state, &cache, &routed)?;
        self.visit_cached(&cache, started)?;
        if self.pin.is_none() && !self.waiting.is_empty() {
            self.pin = Some(pager.space().pin());
        }
        Ok(true)
    }

    #[inline(never)]
    fn route<'s>(&self, state: &'s State, turns: Range<usize>) -> Option<Vec<Routed<'s>>> {
        let mut routed = Vec::with_capacity(turns.len());
        for turn in turns {
            let position = self.position(turn);
            let hash = self.keys.hashes[position];
            let shard = state.shards.find(HashRange::prefix(hash));
            let loaded = shard.loaded()?;
            loaded.backlog.prefetch_group(hash);
            routed.push(Routed {
                position,
                hash,
                shard,
                loaded,
            });
        }
        Some(routed)
    }

    /// Answers what the buffers and the tags can, and gives the rest.
    #[inline(never)]
    fn screen<'s>(
        &mut self,
        state: &State,
        cache: &CacheReader<'_>,
        routed: &[Routed<'s>],
    ) -> Result<Vec<Started<'s>>> {
        let store = &self.engine.store;
        let has_buffered = state.has_buffered();
        let prefetch = |&Routed { hash, loaded, .. }: &Routed<'_>| {
            loaded.prefetch(&store.layout, hash);
            if has_buffered {
                state.prefetch_buffered(hash);
            }
        };
        routed.iter().take(LEAD).for_each(prefetch);
        let mut started = Vec::new();
        for (number, &key) in routed.iter().enumerate() {
            if let Some(ahead) = routed.get(number + LEAD) {
                prefetch(ahead);
            }
            if has_buffered
                && let Some((batch, value)) = state.find_buffered(self.keys.get(key.position))
            {
                self.found.answers.set(key.position, value);
                self.found.rests_on = self.found.rests_on.max(batch);
                continue;
            }
            let search = Search::start(store, key.loaded, key.hash);
            if let Some(step) = search.next(store, &key.shard.descriptor, key.loaded, key.hash)? {
                cache.prefetch(step.location.page);
                if started.is_empty() {
                    started.reserve_exact(routed.len() - number);
                }
                started.push(Started {
                    key,
                    search,
                    step,
                    body: None,
                });
            }
        }
        Ok(started)
    }

    #[inline(never)]
    fn visit_cached<'s>(
        &mut self,
        cache: &'s CacheReader<'_>,
        mut started: Vec<Started<'s>>,
    ) -> Result<()> {
        let (store, keys) = (&self.engine.store, self.keys);
        let open = |started: &mut Started<'s>| {
            started.body = cache.body(started.step.location.page);
            if let Some(body) = started.body {
                started.step.prefetch(body);
                keys.prefetch(started.key.position);
            }
        };
        started.iter_mut().take(2 * LEAD).for_each(open);
        for number in 0..started.len() {
            if let Some(ahead) = started.get_mut(number + 2 * LEAD) {
                open(ahead);
            }
            if let Some(ahead) = started.get(number + LEAD)
                && let Some(body) = ahead.body
            {
                ahead.search.prefetch_further(store, ahead.key.hash, body);
            }
            self.pursue(cache, &started[number])?;
        }
        Ok(())
    }

    /// Follows a search through cached pages, until it ends or must wait.
    #[inline]
    fn pursue<'s>(&mut self, cache: &'s CacheReader<'_>, started: &Started<'s>) -> Result<()> {
        let store = &self.engine.store;
        let Routed {
            position,
            shard,
            loaded,
            ..
        } = started.key;
        let (key, descriptor) = (self.keys.get(position), &*shard.descriptor);
        let (mut search, mut body) = (started.search, started.body);
        while let Some(page) = body {
            if let Some(value) = search.examine(store, descriptor, loaded, key, page)? {
                self.found.answers.set(position, value);
                return Ok(());
            }
            let Some(step) = search.next(store, descriptor, loaded, key.0)? else {
                return Ok(());
            };
            body = cache.body(step.location.page);
        }
        self.wait(position, shard, loaded, search)
    }
}
