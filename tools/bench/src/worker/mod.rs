//! The child process: one engine doing one job, and printing its figures as JSON lines.

mod churn;
mod drive;
mod latency;
mod load;
mod lookups;
mod opening;
mod writes;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::record::Figure;
use crate::stores::Settings;

/// A piece of work on a store, in the order in which a suite runs them: those that add entries
/// come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Work {
    /// Load a new store. Also gives bytes written, disk and peak memory.
    Insert,
    /// Look up known keys in batches.
    Hits,
    /// Look up absent keys in batches.
    Misses,
    /// Hits, one key at a time.
    SingleHits,
    /// Misses, one key at a time.
    SingleMisses,
    /// Hits from two threads.
    ThreadHits,
    /// Misses from two threads.
    ThreadMisses,
    /// Millions of hits in one batch.
    LargeBatch,
    /// Open and answer one key.
    Open,
    /// Open and load every shard's RAM state from its summary.
    Ready,
    /// Open and rebuild every shard's RAM state from its pages.
    Scan,
    /// Insert, half the keys being known.
    Mix,
    /// Insert one key at a time.
    SingleInserts,
    /// Insert into the loaded store from one thread.
    MoreInserts,
    /// The same from two threads.
    ThreadInserts,
    /// Time single hits during a full-speed load.
    Latency,
    /// Kill a load, then open and answer one key.
    Kill,
    /// Replace the oldest entries, several times over.
    Churn,
    /// Durable single inserts from one thread.
    DurableOne,
    /// Durable single inserts from 16 threads.
    DurableMany,
    /// Build the store in key order, untimed.
    #[value(skip)]
    Fill,
}

impl Work {
    /// Also the name of its main figure.
    pub fn name(self) -> String {
        let name = serde_json::to_value(self).unwrap_or_default();
        name.as_str().unwrap_or_default().to_owned()
    }

    /// The others take several tries of their own, or measure no time.
    pub fn is_repeatable(self) -> bool {
        !matches!(self, Self::Open | Self::Kill | Self::Churn)
    }

    /// These share a process, and so a warm cache.
    pub fn is_lookup(self) -> bool {
        lookups::Lookup::of(self).is_some()
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Job {
    /// The build of this program that does the job, if not the running one.
    pub program: Option<PathBuf>,
    pub settings: Settings,
    /// One piece of work, or several lookups.
    pub works: Vec<Work>,
    pub limit: Duration,
    /// The file through which the process joins its memory cap.
    pub cap: Option<PathBuf>,
}

pub fn run(job: &str) -> Result<()> {
    let job: Job = serde_json::from_str(job)?;
    if let Some(members) = &job.cap {
        std::fs::write(members, std::process::id().to_string())
            .context("cannot join the memory cap")?;
    }
    match *job.works.first().context("a job without work")? {
        Work::Insert => load::insert(&job),
        Work::Fill => load::fill(&job),
        Work::Kill => load::until_killed(&job),
        Work::Hits
        | Work::Misses
        | Work::SingleHits
        | Work::SingleMisses
        | Work::ThreadHits
        | Work::ThreadMisses => lookups::run(&job),
        Work::LargeBatch => lookups::large_batch(&job),
        Work::Open => opening::first_answer(&job),
        Work::Ready => opening::ready(&job),
        Work::Scan => opening::scan(&job),
        work @ (Work::Mix
        | Work::SingleInserts
        | Work::MoreInserts
        | Work::ThreadInserts
        | Work::DurableOne
        | Work::DurableMany) => writes::run(&job, work),
        Work::Latency => latency::run(&job),
        Work::Churn => churn::run(&job),
    }
}

fn emit(figure: Figure) -> Result<()> {
    println!("{}", serde_json::to_string(&figure)?);
    Ok(())
}
