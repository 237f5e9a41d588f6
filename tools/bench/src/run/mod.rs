//! The parent process: runs the chosen suites and records their figures.

mod arguments;
mod billion;
mod cap;
mod child;
mod commands;
mod dedup;
mod device;
mod process;
mod rounds;
mod stores;
mod subject;
mod text;

use std::cell::Cell;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

pub use arguments::{Arguments, Suite};
pub use process::{time, write_input};

use self::rounds::Rounds;
use crate::kernel;
use crate::record::{Figure, Record, Size};
use crate::worker::Work;

pub fn run(arguments: &Arguments) -> Result<()> {
    let folder = &arguments.folder;
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    if let Some(other) = &arguments.other_command {
        ensure!(other.is_file(), "{} is not a file", other.display());
    }
    if let Some(command) = &arguments.command {
        ensure!(command.is_file(), "{} is not a file", command.display());
    } else {
        let suite = arguments.suites.iter().find(|suite| suite.needs_command());
        ensure!(suite.is_none(), "a chosen suite needs --command");
    }
    let results = arguments.results.clone();
    let results = results.unwrap_or_else(|| folder.join("results.jsonl"));
    let failures = Cell::new(0);
    let start = Instant::now();

    for &suite in Suite::value_variants() {
        // The disk suite has the device measured just before its own lookups.
        let is_deferred = suite == Suite::Device
            && arguments.wants_suite(Suite::Disk)
            && arguments.wants_row(Work::Hits);
        if !arguments.wants_suite(suite) || is_deferred {
            continue;
        }
        if suite.needs_command() && arguments.command.is_none() {
            eprintln!("{}: left out, since there is no --command", suite.name());
            continue;
        }
        let run = Run {
            arguments,
            suite,
            size: arguments.size(suite),
            results: &results,
            failures: &failures,
            start,
        };
        let outcome = match suite {
            Suite::Device => device::run(&run),
            Suite::DiskCommands | Suite::RamCommands => commands::run(&run),
            Suite::Billion => billion::run(&run),
            Suite::Dedup => dedup::run(&run),
            Suite::Uniq | Suite::Records => text::run(&run),
            _ => stores::run(&run),
        };
        if let Err(error) = outcome {
            run.count_failure(&error);
        }
    }
    eprintln!("Results are in {}.", results.display());
    ensure!(failures.get() == 0, "{} jobs failed", failures.get());
    Ok(())
}

/// One suite under way.
struct Run<'a> {
    arguments: &'a Arguments,
    suite: Suite,
    size: Size,
    results: &'a Path,
    failures: &'a Cell<u32>,
    start: Instant,
}

impl Run<'_> {
    fn of_suite(&self, suite: Suite) -> Self {
        let size = self.arguments.size(suite);
        Self {
            suite,
            size,
            ..*self
        }
    }

    fn record(&self, engine: &str, figure: Figure) -> Result<()> {
        self.show(engine, &figure);
        self.store(engine, figure)
    }

    /// Records the medians of as many rounds of `measure` as were asked for.
    fn repeat(&self, engine: &str, measure: impl Fn() -> Result<Figure>) -> Result<()> {
        let mut rounds = Rounds::default();
        for _ in 0..self.arguments.rounds {
            let figure = measure()?;
            self.show(engine, &figure);
            rounds.add(figure);
        }
        self.record_medians(engine, rounds)
    }

    fn record_medians(&self, engine: &str, rounds: Rounds) -> Result<()> {
        rounds
            .medians()
            .try_for_each(|figure| self.store(engine, figure))
    }

    fn show(&self, engine: &str, figure: &Figure) {
        eprintln!(
            "{:5.0} s  {:13} {engine:12} {:19} {:>16} {}",
            self.start.elapsed().as_secs_f64(),
            self.suite.name(),
            figure.name,
            figure
                .value
                .map_or("-".into(), |value| format!("{value:.4}")),
            figure.note,
        );
    }

    fn store(&self, engine: &str, figure: Figure) -> Result<()> {
        let record = Record {
            suite: self.suite.name(),
            engine: engine.to_owned(),
            figure,
            size: self.size,
        };
        record.append_to(self.results)
    }

    /// One failure must not cost the rest of a long run.
    fn count_failure(&self, error: &anyhow::Error) {
        eprintln!("{}: FAILED: {error:#}", self.suite.name());
        self.failures.set(self.failures.get() + 1);
    }

    fn path(&self, name: &str) -> PathBuf {
        let name = format!("{}-{name}", self.suite.name());
        self.arguments.folder.join(name)
    }

    /// An empty folder that is removed when dropped.
    fn scratch(&self) -> Result<Scratch> {
        let path = self.path("scratch");
        remove_folder(&path)?;
        fs::create_dir(&path)?;
        Ok(Scratch(path))
    }

    fn record_machine(&self) -> Result<()> {
        let machine = Figure::missing("machine", kernel::describe_machine()?);
        self.record(crate::record::DEVICE, machine)
    }
}

struct Scratch(PathBuf);

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Err(error) = remove_folder(&self.0) {
            eprintln!("{error:#}");
        }
    }
}

fn remove_folder(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome.with_context(|| format!("cannot remove {}", path.display())),
    }
}
