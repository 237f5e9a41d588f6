//! Looking one key up, without the lists that a batch needs.

use super::Reader;
use crate::Result;
use crate::shard::{HashRange, Search};

impl Reader {
    /// As [`Self::get`], for one key.
    pub fn get_one(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        match self.try_one(key)? {
            Some(value) => Ok(value),
            None => Ok(self.get(key)?.into_only()),
        }
    }

    /// The answer, if it takes no waiting and at most one cached page.
    #[inline]
    fn try_one(&self, key: &[u8]) -> Result<Option<Option<Vec<u8>>>> {
        let store = &self.shared.store;
        let hash = store.layout.hasher().hash(key);
        let (_turn, state) = self.shared.state.read_for_few_keys();
        state.prefetch_buffered(hash);
        let shard = state.shards.find(HashRange::prefix(hash));
        let Some(loaded) = shard.loaded() else {
            return Ok(None);
        };
        loaded.prefetch(&store.layout, hash);
        if state.find_buffered(hash, key).is_some() {
            return Ok(None);
        }
        let mut search = Search::start(store, loaded, hash);
        let Some(step) = search.next(store, &shard.descriptor, loaded, hash)? else {
            return Ok(Some(None));
        };
        let cache = store.pager.cache().reader();
        let Some(body) = cache.body(step.location) else {
            return Ok(None);
        };
        let answer = search.examine(store, &shard.descriptor, loaded, (hash, key), body)?;
        Ok(answer.map(|value| value.map(<[u8]>::to_vec)))
    }
}
