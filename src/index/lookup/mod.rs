//! Looking many keys up at once.
//!
//! First all that RAM can answer, in groups whose cache misses overlap. Then rounds of page
//! reads, each sorted so that a page is read once for all the keys that need it. A batch of mostly
//! absent keys needs few pages, and has them read while it goes on.

mod reads;
mod resident;
mod single;

use super::Answers;
use super::engine::Engine;
use super::keys::{Keys, WINDOW_KEYS};
use crate::Result;
use crate::log::Sequence;
use crate::pager::Pin;
use reads::Waiting;

/// Enough to overlap cache misses; few enough that writers never wait long for the locks.
const GROUP_KEYS: usize = 512;
/// If this many keys need no more than so many reads, the reads start at once: they would rarely
/// share a page, and take no longer than the rest of the work.
const SLICE_KEYS: usize = 2048;
const SPARSE_READS: usize = 64;

pub struct Found {
    pub answers: Answers,
    /// Every record before this position was seen.
    pub seen_position: u64,
    /// The newest batch that an answer rests on, if it may not be durable.
    pub rests_on: Sequence,
}

struct Lookup<'a> {
    engine: &'a Engine,
    keys: &'a Keys<'a>,
    /// The order in which the keys are started, unless that is their own.
    order: Vec<u16>,
    /// How many keys have been started.
    next: usize,
    found: Found,
    waiting: Vec<Waiting>,
    /// Keeps the pages that are waited for from being reused.
    pin: Option<Pin>,
}

impl Engine {
    /// The answers, once all that they rest on is as durable as the handle promises.
    pub fn get(&self, keys: &[u8]) -> Result<Answers> {
        let found = self.look_up(&Keys::new(&self.store.layout, keys))?;
        self.await_durable(found.rests_on)?;
        Ok(found.answers)
    }

    pub fn look_up(&self, keys: &Keys<'_>) -> Result<Found> {
        let answers = Answers::absent(keys.len(), self.store.format.value_size);
        let found = Found {
            answers,
            seen_position: u64::MAX,
            rests_on: Sequence::default(),
        };
        let mut lookup = Lookup {
            engine: self,
            keys,
            order: keys.by_shard(),
            next: 0,
            found,
            waiting: Vec::new(),
            pin: None,
        };
        while lookup.next < keys.len() {
            if !lookup.try_slice()? {
                self.load_for(
                    (lookup.next..keys.len()).map(|turn| keys.hashes[lookup.position(turn)]),
                )?;
            } else if lookup.next < keys.len() && (1..=SPARSE_READS).contains(&lookup.waiting.len())
            {
                lookup.stream()?;
            }
        }
        while !lookup.waiting.is_empty() {
            lookup.read_round()?;
        }
        Ok(lookup.found)
    }
}

impl Lookup<'_> {
    /// Where in the batch the key with this turn is.
    #[inline]
    fn position(&self, turn: usize) -> usize {
        self.order
            .get(turn)
            .map_or(turn, |&within| turn - turn % WINDOW_KEYS + within as usize)
    }

    /// Starts the next keys. `false` if it came to one whose shard is not loaded.
    fn try_slice(&mut self) -> Result<bool> {
        let end = self.keys.len().min(self.next + SLICE_KEYS);
        while self.next < end {
            let group_end = end.min(self.next + GROUP_KEYS);
            if !self.try_group(self.next..group_end)? {
                return Ok(false);
            }
            self.next = group_end;
        }
        Ok(true)
    }
}
