//! The backlog's RAM state: three bytes a record, which name the page to read.
//!
//! Records are grouped by some of their hash bits. Each keeps a 15-bit tag and a 9-bit page number.

use std::ops::RangeInclusive;

use super::HashRange;
use super::policy::MAX_BACKLOG_PAGES;
use crate::codec::field;
use crate::platform::memory::{Lasting, Span};
use crate::platform::{compare, cpu};
use crate::table::KeyHash;

/// A group's size when the backlog is at its limit. A miss then reads 32 / 2^15 pages.
const GROUP_RECORDS: usize = 32;
const TAG_BITS: u32 = 15;
const GROUP_BITS: u32 = 32 - TAG_BITS;
/// Tags are compared this many at a time; as many follow the last one, as padding.
const WINDOW: usize = 32;

/// A page that could not be read, and the hash prefixes it may hold.
#[derive(Clone)]
pub struct UnknownPage {
    pub page: u32,
    pub prefixes: RangeInclusive<u32>,
}

#[derive(Clone, Default)]
pub struct Backlog {
    /// Where each group starts, and where the last one ends. Empty until there is a record.
    starts: Box<[u32]>,
    /// The tag, shifted left; the low bit is the page number's ninth. Oldest first within a group.
    tags: Lasting<u16>,
    low_page_bytes: Lasting<u8>,
    unknown: Vec<UnknownPage>,
    /// How many pages the last summary covers.
    saved_pages: u32,
}

#[inline]
fn tag_of(hash: KeyHash) -> u16 {
    (hash.0 as u16) << 1
}

#[inline]
fn group_of(hash: KeyHash, groups: usize) -> usize {
    ((u64::from(hash.0 as u32 >> TAG_BITS) * groups as u64) >> GROUP_BITS) as usize
}

impl Backlog {
    pub fn record_count(&self) -> usize {
        self.low_page_bytes.len()
    }

    pub fn is_degraded(&self) -> bool {
        !self.unknown.is_empty()
    }

    pub fn ram_bytes(&self) -> usize {
        size_of_val(&*self.starts) + size_of_val(&*self.tags) + self.low_page_bytes.len()
    }

    pub fn spans(&self) -> [Span; 3] {
        [
            Span::of(&self.starts),
            Span::of(&self.tags),
            Span::of(&self.low_page_bytes),
        ]
    }

    /// What [`Self::ram_bytes`] is for `records`, if the first came with `expected_records`.
    pub fn ram_bytes_for(records: usize, expected_records: usize) -> usize {
        let starts = expected_records.div_ceil(GROUP_RECORDS) + 1;
        match records {
            0 => 0,
            _ => starts * size_of::<u32>() + (records + WINDOW) * size_of::<u16>() + records,
        }
    }

    /// This backlog and newer records, each with its page. The first records fix the number of
    /// groups, from `expected_records`.
    pub fn extended(
        &self,
        records: impl Iterator<Item = (KeyHash, u32)> + Clone,
        expected_records: usize,
    ) -> Self {
        let groups = match self.starts.len() {
            0 => expected_records
                .div_ceil(GROUP_RECORDS)
                .clamp(1, 1 << GROUP_BITS),
            starts => starts - 1,
        };
        let mut starts = vec![0_u32; groups + 1];
        records
            .clone()
            .for_each(|(hash, _)| starts[group_of(hash, groups) + 1] += 1);
        let mut added = 0;
        for (group, start) in starts.iter_mut().enumerate() {
            added += *start;
            *start = self.starts.get(group).unwrap_or(&0) + added;
        }
        if added == 0 {
            return self.clone();
        }

        let total = self.record_count() + added as usize;
        let mut tags = Vec::with_capacity(total + WINDOW);
        let mut low_page_bytes = Vec::with_capacity(total);
        // Where each group's next record goes.
        let mut ends = starts[..groups].to_vec();
        let mut copied = 0;
        for (group, old) in self.starts.windows(2).enumerate() {
            ends[group] += old[1] - old[0];
            let next_start = starts[group + 1] as usize;
            // Groups that get nothing are copied together with the next that does.
            if (ends[group] as usize) < next_start || group + 1 == groups {
                let kept = std::mem::replace(&mut copied, old[1] as usize)..old[1] as usize;
                tags.extend_from_slice(&self.tags[kept.clone()]);
                low_page_bytes.extend_from_slice(&self.low_page_bytes[kept]);
                tags.resize(next_start, 0);
                low_page_bytes.resize(next_start, 0);
            }
        }
        tags.resize(total + WINDOW, 0);
        low_page_bytes.resize(total, 0);
        for (hash, page) in records {
            let end = &mut ends[group_of(hash, groups)];
            tags[*end as usize] = tag_of(hash) | (page >> 8) as u16;
            low_page_bytes[*end as usize] = page as u8;
            *end += 1;
        }
        Self {
            starts: starts.into(),
            tags: tags.into(),
            low_page_bytes: low_page_bytes.into(),
            unknown: self.unknown.clone(),
            saved_pages: self.saved_pages,
        }
    }

    pub fn with_unknown(mut self, pages: Vec<UnknownPage>) -> Self {
        self.unknown.extend(pages);
        self
    }

    #[inline]
    fn group(&self, hash: KeyHash) -> Option<std::ops::Range<usize>> {
        let group = group_of(hash, self.starts.len().checked_sub(1)?);
        Some(self.starts[group] as usize..self.starts[group + 1] as usize)
    }

    #[inline]
    pub fn prefetch_group(&self, hash: KeyHash) {
        cpu::prefetch_at(
            &self.starts,
            group_of(hash, self.starts.len().saturating_sub(1)),
        );
    }

    /// Follows [`Self::prefetch_group`], a little later.
    #[inline(always)]
    pub fn prefetch_tags(&self, hash: KeyHash) {
        if let Some(group) = self.group(hash) {
            cpu::prefetch_at(&self.tags, group.start);
            cpu::prefetch_at(&self.tags, group.start + WINDOW - 1);
        }
    }

    /// The newest page before `below` that may hold a record of this hash.
    #[inline(always)]
    pub fn newest_page(&self, hash: KeyHash, below: u32) -> Option<u32> {
        let (tag, mut newest) = (tag_of(hash), None);
        if let Some(group) = self.group(hash) {
            let mut first = group.start;
            // One window nearly always covers the group, so this branches alike for every key.
            while let Some(window) = self.tags[first..].first_chunk::<WINDOW>() {
                let mut matches = compare::halves(window, !1, tag);
                while matches != 0 {
                    let record = first + matches.trailing_zeros() as usize;
                    if record < group.end {
                        newest =
                            newest.max(Some(self.page_of(record)).filter(|&page| page < below));
                    }
                    matches &= matches - 1;
                }
                first += WINDOW;
                if first >= group.end {
                    break;
                }
            }
        }
        if self.is_degraded() {
            newest = newest.max(self.newest_unknown(hash, below));
        }
        newest
    }

    #[inline]
    fn page_of(&self, record: usize) -> u32 {
        u32::from(self.tags[record] & 1) << 8 | u32::from(self.low_page_bytes[record])
    }

    #[cold]
    fn newest_unknown(&self, hash: KeyHash, below: u32) -> Option<u32> {
        let prefix = HashRange::prefix(hash);
        let may_hold =
            |unknown: &&UnknownPage| unknown.page < below && unknown.prefixes.contains(&prefix);
        self.unknown
            .iter()
            .filter(may_hold)
            .map(|unknown| unknown.page)
            .max()
    }

    pub fn saved_pages(&self) -> u32 {
        self.saved_pages
    }

    /// The summary of this backlog, which has `pages` pages.
    pub fn save(&mut self, pages: u32) -> Vec<u8> {
        self.saved_pages = pages;
        let mut bytes = Vec::with_capacity(8 + self.ram_bytes());
        bytes.extend(
            [pages, self.starts.len() as u32]
                .iter()
                .chain(&self.starts)
                .flat_map(|number| number.to_le_bytes()),
        );
        bytes.extend(
            self.tags[..self.record_count()]
                .iter()
                .flat_map(|tag| tag.to_le_bytes()),
        );
        bytes.extend_from_slice(&self.low_page_bytes);
        bytes
    }

    pub fn from_summary(bytes: &[u8]) -> Option<Self> {
        let (header, rest) = bytes.split_at_checked(8)?;
        let pages = u32::from_le_bytes(field(header, 0));
        let start_count = u32::from_le_bytes(field(header, 4)) as usize;
        let (starts, rest) = rest.split_at_checked(start_count.checked_mul(4)?)?;
        let starts: Box<[u32]> = starts
            .as_chunks()
            .0
            .iter()
            .map(|&start| u32::from_le_bytes(start))
            .collect();
        let records = *starts.last()? as usize;
        let is_sound = (2..=(1 << GROUP_BITS) + 1).contains(&start_count)
            && starts[0] == 0
            && starts.is_sorted()
            && records.checked_mul(3) == Some(rest.len())
            && pages <= MAX_BACKLOG_PAGES;
        let (tags, low_page_bytes) = is_sound.then(|| rest.split_at(2 * records))?;
        let tags = tags
            .as_chunks()
            .0
            .iter()
            .map(|&tag| u16::from_le_bytes(tag))
            .chain([0; WINDOW])
            .collect::<Vec<_>>()
            .into();
        Some(Self {
            starts,
            tags,
            low_page_bytes: low_page_bytes.to_vec().into(),
            unknown: Vec::new(),
            saved_pages: pages,
        })
    }

    /// Whether a lookup of `hash` is led to `page`.
    pub fn leads_to(&self, hash: KeyHash, page: u32) -> bool {
        self.newest_page(hash, page + 1) == Some(page)
    }
}
