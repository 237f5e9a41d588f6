//! Starts a worker process and collects its figures.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::record::Figure;
use crate::worker::Job;

fn start(job: &Job) -> Result<Child> {
    let program = job.program.clone().map_or_else(std::env::current_exe, Ok)?;
    let child = Command::new(program)
        .args(["worker", &serde_json::to_string(job)?])
        .stdout(Stdio::piped())
        .spawn();
    child.context("cannot start a worker")
}

pub fn run(job: &Job) -> Result<Vec<Figure>> {
    let output = start(job)?.wait_with_output()?;
    ensure!(output.status.success(), "worker ended: {}", output.status);
    let lines = output.stdout.lines();
    lines
        .map(|line| Ok(serde_json::from_str(&line?)?))
        .collect()
}

/// Sends SIGKILL `delay` after the worker's first line.
pub fn run_and_kill(job: &Job, delay: Duration) -> Result<()> {
    let mut child = start(job)?;
    let output = child.stdout.take().context("no pipe to the worker")?;
    BufReader::new(output).lines().next();
    std::thread::sleep(delay);
    let ended = child.try_wait()?;
    child.kill()?;
    let status = child.wait()?;
    ensure!(ended.is_none(), "worker ended before the kill: {status}");
    Ok(())
}
