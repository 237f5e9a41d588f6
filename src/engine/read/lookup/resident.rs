//! The part of a lookup that needs no I/O: buffers, tags and cached pages.
//!
//! Nearly all its time would go to cache misses. So each loop asks for what a later key needs
//! while it works on an earlier one.

use std::sync::Arc;

use super::{FEW_KEYS, Lookup};
use crate::Result;
use crate::engine::state::State;
use crate::pager::CacheReader;
use crate::platform::cpu;
use crate::shard::{HashRange, Loaded, Search, Shard, Step};
use crate::table::KeyHash;

/// How many keys ahead of its use memory is asked for.
const LEAD: usize = 16;

/// A key's shard, while the locks are held.
#[derive(Clone, Copy)]
struct Home<'a> {
    shard: &'a Arc<Shard>,
    loaded: &'a Loaded,
}

/// A key that needs a page.
struct Started<'a> {
    position: usize,
    hash: KeyHash,
    home: Home<'a>,
    search: Search,
    step: Step,
    /// That page, once it has been found in the cache.
    body: Option<&'a [u8]>,
}

impl Lookup<'_> {
    /// Does what needs no I/O for the next group; or nothing, if one's shard is not loaded.
    pub(super) fn try_group(&mut self) -> Result<bool> {
        let pager = &self.shared.store.pager;
        let (_turn, state) = if self.keys.len() <= FEW_KEYS {
            self.shared.state.read_for_few_keys()
        } else {
            (None, self.shared.state.read())
        };
        let Some(homes) = self.route(&state) else {
            return Ok(false);
        };
        self.seen_position = self.seen_position.min(state.next_position());
        let cache = pager.cache().reader();
        let waiting_before = self.waiting.len();
        let started = self.screen(&state, &cache, &homes)?;
        self.visit_cached(&cache, started)?;
        if self.waiting.len() > waiting_before {
            self.pins.push(pager.space().pin());
            self.pins.dedup_by(|one, other| one.is_same(other));
        }
        Ok(true)
    }

    /// The shard of each key of the group.
    #[inline(never)]
    fn route<'s>(&self, state: &'s State) -> Option<Vec<Home<'s>>> {
        let mut rest = &self.turns.hashes[self.group.clone()];
        let mut homes = Vec::with_capacity(rest.len());
        let mut runs = Vec::with_capacity(rest.len());
        while let Some(&first) = rest.first() {
            let (shard, prefixes) = state.shards.find_with_prefixes(HashRange::prefix(first));
            cpu::prefetch_whole(&**shard);
            let is_inside = |hash: &&KeyHash| prefixes.contains(&HashRange::prefix(**hash));
            let run;
            (run, rest) = rest.split_at(rest.iter().take_while(is_inside).count());
            runs.push((shard, run));
        }
        for (shard, run) in runs {
            let loaded = shard.loaded()?;
            cpu::prefetch_whole(&*loaded.table);
            homes.extend(run.iter().map(|&hash| {
                loaded.backlog.prefetch_group(hash);
                Home { shard, loaded }
            }));
        }
        Some(homes)
    }

    /// Answers what the buffers and the tags can, and gives the rest.
    #[inline(never)]
    fn screen<'s>(
        &mut self,
        state: &State,
        cache: &CacheReader<'_>,
        homes: &[Home<'s>],
    ) -> Result<Vec<Started<'s>>> {
        let (store, turns, first) = (&self.shared.store, self.turns, self.group.start);
        let hashes = &turns.hashes[first..][..homes.len()];
        let has_buffered = state.has_buffered();
        let mut started = Vec::new();
        for ahead in 0..homes.len() + LEAD {
            if let Some(home) = homes.get(ahead) {
                home.loaded.prefetch(&store.layout, hashes[ahead]);
                if has_buffered {
                    state.prefetch_buffered(hashes[ahead]);
                }
            }
            let number = ahead.wrapping_sub(LEAD);
            let Some(&home) = homes.get(number) else {
                continue;
            };
            let hash = hashes[number];
            if has_buffered {
                let position = turns.position(first + number);
                if let Some((batch, value)) = state.find_buffered(hash, self.keys.key(position)) {
                    self.values.set(position, value);
                    self.rests_on = self.rests_on.max(batch);
                    continue;
                }
            }
            let search = Search::start(store, home.loaded, hash);
            if let Some(step) = search.next(store, &home.shard.descriptor, home.loaded, hash)? {
                cache.prefetch(step.location.page);
                if started.is_empty() {
                    started.reserve_exact(homes.len() - number);
                }
                started.push(Started {
                    position: turns.position(first + number),
                    hash,
                    home,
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
        let (store, keys) = (&self.shared.store, self.keys);
        let open = |started: &mut Started<'s>| {
            started.body = cache.body(started.step.location);
            if let Some(body) = started.body {
                started.step.prefetch(body);
                keys.prefetch(started.position);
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
                ahead.search.prefetch_further(store, ahead.hash, body);
            }
            self.pursue(cache, &started[number])?;
        }
        Ok(())
    }

    /// Follows a search through cached pages, until it ends or must wait.
    #[inline]
    fn pursue<'s>(&mut self, cache: &'s CacheReader<'_>, started: &Started<'s>) -> Result<()> {
        let store = &self.shared.store;
        let (position, Home { shard, loaded }) = (started.position, started.home);
        let (key, descriptor) = ((started.hash, self.keys.key(position)), &*shard.descriptor);
        let (mut search, mut body) = (started.search, started.body);
        while let Some(page) = body {
            if let Some(value) = search.examine(store, descriptor, loaded, key, page)? {
                self.values.set(position, value);
                return Ok(());
            }
            let Some(step) = search.next(store, descriptor, loaded, key.0)? else {
                return Ok(());
            };
            body = cache.body(step.location);
        }
        self.wait(position, shard, loaded, search)
    }
}
