//! `import` and `query` on raw files as whole processes, opening and closing included.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::{Run, process, remove_folder};
use crate::keys::{Number, Stream};
use crate::record::{Figure, OURS};
use crate::worker::Work;

const RAW: [&str; 3] = ["--format", "raw", "--json"];

pub fn run(run: &Run) -> Result<()> {
    let entries = run.size.entries;
    let scratch = run.scratch()?;
    let (index, input) = (scratch.0.join("index"), scratch.0.join("input"));

    import(run, &index, &input, entries)?;

    let known = Stream::known(entries, 0);
    let mut queries = vec![(Work::Misses, Stream::absent(0), entries, "missing")];
    if run.suite.is_on_disk() {
        queries.push((Work::Hits, known, entries.div_ceil(100), "found"));
        queries.push((Work::LargeBatch, known, entries.div_ceil(10), "found"));
    } else {
        queries.push((Work::Hits, known, entries, "found"));
    }
    queries.retain(|(work, ..)| run.arguments.wants_row(*work));
    for (work, stream, count, outcome) in queries {
        process::write_input(&input, |file| {
            (0..count).try_for_each(|position| file.write_all(&stream.at(position).0.key()))
        })?;
        run.repeat(OURS, || {
            let mut command = process::ours(run, "query", &index, &input)?;
            let query = process::time(command.args(RAW).arg("--count"))?;
            query.expect(outcome, count)?;
            Ok(Figure::rate(work.name(), count, query.seconds))
        })?;
    }
    Ok(())
}

/// Writes the first `entries` entries to `input`, and times their import into a new index.
fn import(run: &Run, index: &Path, input: &Path, entries: u64) -> Result<()> {
    process::write_input(input, |file| {
        (0..entries).map(Number).try_for_each(|number| {
            file.write_all(&number.key())?;
            file.write_all(&number.value())
        })
    })?;
    run.repeat(OURS, || {
        remove_folder(index)?;
        let import = process::time(process::ours(run, "import", index, input)?.args(RAW))?;
        import.expect("inserted", entries)?;
        Ok(Figure::rate(Work::Insert.name(), entries, import.seconds))
    })
}
