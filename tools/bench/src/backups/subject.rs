//! One store that takes backups.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::Result;

use crate::keys::{BATCH_KEYS, Batch, Number};
use crate::record::Size;
use crate::{kernel, run, stores};

pub struct Subject {
    name: &'static str,
    folder: PathBuf,
    budget_bytes: u64,
    /// The program and its flags. Without one, `name` is an engine that runs in this process.
    command: Option<(PathBuf, &'static [&'static str])>,
}

pub struct Outcome {
    name: &'static str,
    pub rate: f64,
    bytes_read: f64,
    /// Disk and RAM for each entry.
    costs: Option<[f64; 2]>,
}

impl Subject {
    pub fn new(name: &'static str, parent: &Path, budget_bytes: u64) -> Self {
        Self {
            name,
            folder: parent.join(name),
            budget_bytes,
            command: None,
        }
    }

    pub fn run_by(self, program: &Path, flags: &'static [&'static str]) -> Self {
        Self {
            command: Some((program.to_owned(), flags)),
            ..self
        }
    }

    /// Times it from opening to closing, with cold files. The numbers below `stored` must be known.
    pub fn take(&self, chunks: &[Number], stored: u64) -> Result<Outcome> {
        if self.folder.exists() {
            kernel::evict(&self.folder)?;
        }
        let (seconds, bytes_read) = match &self.command {
            Some((program, flags)) => self.import(program, flags, chunks, stored)?,
            None => self.insert(chunks, stored)?,
        };
        let costs = self
            .command
            .as_ref()
            .map(|(program, _)| self.costs(program));
        Ok(Outcome {
            name: self.name,
            rate: chunks.len() as f64 / seconds,
            bytes_read: bytes_read as f64 / chunks.len() as f64,
            costs: costs.transpose()?,
        })
    }

    fn import(
        &self,
        program: &Path,
        flags: &[&str],
        chunks: &[Number],
        stored: u64,
    ) -> Result<(f64, u64)> {
        let input = self.folder.with_file_name("input");
        run::write_input(&input, |file| {
            chunks.iter().try_for_each(|number| {
                file.write_all(&number.key())?;
                file.write_all(&number.value())
            })
        })?;
        let mut command = Command::new(program);
        command
            .arg("import")
            .args([&self.folder, &input])
            .args(flags);
        command.args([
            "--format",
            "raw",
            "--json",
            "--memory",
            &self.budget_bytes.to_string(),
        ]);
        let before = kernel::bytes_read()?;
        let import = run::time(&mut command)?;
        let known = chunks.iter().filter(|number| number.0 < stored).count();
        import.expect("existing", known as u64)?;
        import.expect("records", chunks.len() as u64)?;
        Ok((import.seconds, kernel::bytes_read()? - before))
    }

    fn insert(&self, chunks: &[Number], stored: u64) -> Result<(f64, u64)> {
        let (start, before) = (Instant::now(), kernel::bytes_read()?);
        let store = stores::open(&stores::Settings {
            engine: self.name.into(),
            folder: self.folder.clone(),
            size: Size {
                entries: stored,
                budget_bytes: self.budget_bytes,
            },
            on_disk: true,
            durable: false,
        })?;
        let mut batch = Batch::default();
        for part in chunks.chunks(BATCH_KEYS) {
            batch.fill(part.iter().map(|&number| (number, number.0 < stored)));
            store.insert_batch(&mut batch)?;
            batch.check()?;
        }
        store.finish()?;
        Ok((
            start.elapsed().as_secs_f64(),
            kernel::bytes_read()? - before,
        ))
    }

    fn costs(&self, program: &Path) -> Result<[f64; 2]> {
        let stats = run::time(
            Command::new(program)
                .arg("stats")
                .arg(&self.folder)
                .arg("--json"),
        )?;
        let entries = stats.number("entries")?;
        let disk = kernel::disk_bytes(&self.folder)? as f64;
        Ok([disk / entries, stats.number("metadata_bytes")? / entries])
    }
}

impl Outcome {
    pub fn print(&self, backup: impl Display) {
        let costs = self
            .costs
            .map(|[disk, ram]| format!("{disk:.1} B | {ram:.2} B"));
        println!(
            "| {backup} | {} | {:.3}M | {:.0} B | {} |",
            self.name,
            self.rate / 1e6,
            self.bytes_read,
            costs.as_deref().unwrap_or(" | ")
        );
    }
}
