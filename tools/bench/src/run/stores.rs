//! The suites that use the engines as libraries. A suite's rows share each engine's loaded store.
//!
//! A shared machine changes its pace within minutes, so the engines take turns at each row.

use anyhow::Result;
use clap::ValueEnum;

use super::rounds::Rounds;
use super::subject::Subject;
use super::{Run, Suite, device};
use crate::record::OURS;
use crate::stores::{ENGINES, Engine};
use crate::worker::Work;

/// Which work each suite gives each engine.
fn includes(suite: Suite, engine: &Engine, work: Work) -> bool {
    use Work::*;
    let ours = engine.name == OURS;
    match (suite, work) {
        (Suite::Disk | Suite::Ram, Insert | Mix | SingleInserts | ThreadInserts) => true,
        (Suite::Disk | Suite::Ram, _) if work.is_lookup() => true,
        (Suite::Disk | Suite::Ram, MoreInserts) => ours,
        (Suite::Disk, Open) => true,
        (Suite::Disk, Latency | Kill) => !engine.uses_page_cache,
        (Suite::Disk, LargeBatch | Ready | Scan) => ours,
        (Suite::Small, Insert | Hits | Misses) => ours,
        (Suite::Medium, Insert) | (Suite::Large, Insert | Open | Kill) => ours,
        (Suite::Churn, Churn) => ours,
        (Suite::Durable, DurableOne | DurableMany) => engine.has_durable_writes,
        _ => false,
    }
}

pub fn run(run: &Run) -> Result<()> {
    let arguments = run.arguments;
    let mut works = Work::value_variants().to_vec();
    works.retain(|&work| arguments.wants_row(work));
    let takes_part = |engine: &&Engine| {
        arguments.wants_engine(engine.name)
            && works.iter().any(|&work| includes(run.suite, engine, work))
    };
    let engines = ENGINES.iter().filter(takes_part);
    let mut subjects: Vec<_> = engines.map(|engine| Subject::new(run, engine)).collect();
    for group in works.chunk_by(|left, right| left.is_lookup() && right.is_lookup()) {
        if group[0] == Work::Hits
            && run.suite == Suite::Disk
            && arguments.wants_suite(Suite::Device)
        {
            device::run(&run.of_suite(Suite::Device))?;
        }
        take_turns(run, &mut subjects, group)?;
    }
    if arguments.keep {
        return Ok(());
    }
    subjects.iter().try_for_each(Subject::remove)
}

/// Gives each engine one process for `group` in each round, and records the medians.
fn take_turns(run: &Run, subjects: &mut [Subject], group: &[Work]) -> Result<()> {
    let mut results: Vec<_> = subjects.iter().map(|_| Rounds::default()).collect();
    let rounds = if group[0].is_repeatable() {
        run.arguments.rounds
    } else {
        1
    };
    for _ in 0..rounds {
        for (subject, results) in subjects.iter_mut().zip(&mut results) {
            let mut works = group.to_vec();
            works.retain(|&work| includes(run.suite, subject.engine, work));
            if !works.is_empty() {
                for figure in subject.measure(&works)? {
                    run.show(subject.engine.name, &figure);
                    results.add(figure);
                }
            }
        }
    }
    for (subject, results) in subjects.iter().zip(results) {
        run.record_medians(subject.engine.name, results)?;
    }
    Ok(())
}
