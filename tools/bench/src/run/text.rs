//! The commands that read text, each beside the tools that a user would take instead.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::rounds::Rounds;
use super::{Run, Suite, process, remove_folder};
use crate::keys::mix;
use crate::record::{Figure, MIB, OURS};

/// One job, from a file to a file. Every other record repeats the key of an earlier one.
struct Contest {
    figure: &'static str,
    header: Option<&'static str>,
    /// The record with this key number, at this position.
    record: fn(u64, u64) -> String,
    /// Makes the input out of the plain text.
    compressor: Option<&'static str>,
    /// Each one's name, its shell command, and what that prints.
    tools: &'static [(&'static str, &'static str, Output)],
}

#[derive(Clone, Copy, PartialEq)]
enum Output {
    FirstRecords,
    /// One for each key.
    SortedRecords,
    Count,
}

fn path(number: u64) -> String {
    let random = mix(number);
    format!("/data/{:02x}/{random:016x}/{number:010}.log", random % 251)
}

fn event(number: u64, position: u64) -> String {
    let (path, size) = (path(number), mix(position) % 100_000);
    format!(
        r#"{{"time":{position},"path":"{path}","user":{{"name":"u{}","admin":false}},"size":{size}}}"#,
        size % 997
    )
}

#[rustfmt::skip]
const LINES: [Contest; 1] = [Contest {
    figure: "lines",
    header: None,
    record: |number, _| path(number),
    compressor: None,
    tools: &[
        (OURS, r#"ours uniq "$index" "$input""#, Output::FirstRecords),
        ("awk", r#""$awk" '!seen[$0]++' "$input""#, Output::FirstRecords),
        ("sort", r#"sort -u "$input""#, Output::SortedRecords),
    ],
}];

#[rustfmt::skip]
const JSON_TOOLS: &[(&str, &str, Output)] = &[
    (OURS, r#"ours uniq "$index" "$input" --json-field path"#, Output::FirstRecords),
    ("awk", r#"$compressor -dc "$input" | "$awk" -F '"' '!seen[$6]++'"#, Output::FirstRecords),
    ("miller", r#"$compressor -dc "$input" | mlr --jsonl head -n 1 -g path"#, Output::FirstRecords),
    ("jq", r#"$compressor -dc "$input" | jq -cs 'unique_by(.path)[]'"#, Output::SortedRecords),
];

#[rustfmt::skip]
const RECORDS: [Contest; 4] = [
    Contest {
        figure: "csv",
        header: Some("time,path,note,size"),
        record: |number, position| format!(r#"{position},{},"read, then ""closed""",{}"#, path(number), mix(position) % 100_000),
        compressor: None,
        tools: &[
            (OURS, r#"ours uniq "$index" "$input" --csv -f path"#, Output::FirstRecords),
            ("awk", r#""$awk" -F , '!seen[$2]++' "$input""#, Output::FirstRecords),
            ("miller", r#"mlr --csv head -n 1 -g path "$input""#, Output::FirstRecords),
        ],
    },
    Contest { figure: "json-gzip", header: None, record: event, compressor: Some("gzip"), tools: JSON_TOOLS },
    Contest { figure: "json-zstd", header: None, record: event, compressor: Some("zstd"), tools: JSON_TOOLS },
    Contest {
        figure: "import",
        header: None,
        record: |number, _| (0..4).map(|part| format!("{:016x}", mix(4 * number + part))).collect::<String>() + "  " + &path(number),
        compressor: None,
        tools: &[
            (OURS, r#"ours import "$index" "$input" | sed -n 's/^inserted *//p'"#, Output::Count),
            ("awk", r#""$awk" '!seen[$1]++' "$input""#, Output::FirstRecords),
            ("sort", r#"sort -u "$input""#, Output::SortedRecords),
        ],
    },
];

pub fn run(run: &Run) -> Result<()> {
    let contests: &[Contest] = if run.suite == Suite::Uniq {
        &LINES
    } else {
        &RECORDS
    };
    contests.iter().try_for_each(|contest| contest.run(run))
}

impl Contest {
    fn run(&self, run: &Run) -> Result<()> {
        let scratch = run.scratch()?;
        let [index, input, output] = ["index", "input", "output"].map(|name| scratch.0.join(name));
        let distinct = run.size.entries.div_ceil(2);
        process::write_input(&input, |file| {
            self.header
                .iter()
                .try_for_each(|header| writeln!(file, "{header}"))?;
            (0..distinct).try_for_each(|number| {
                let earlier = mix(!number) % (number + 1);
                writeln!(
                    file,
                    "{}\n{}",
                    (self.record)(number, 2 * number),
                    (self.record)(earlier, 2 * number + 1)
                )
            })
        })?;
        let ours = run.arguments.command.as_ref().context("no --command")?;
        let shell = |script: &str| {
            let memory = run.size.budget_bytes / MIB;
            let mut command = Command::new("sh");
            command.arg("-c").arg(format!(
                r#"ours() {{ "$0" "$@" --memory {memory}MiB 2>/dev/null; }}; {script}"#
            ));
            command.arg(ours).envs([
                ("index", &index),
                ("input", &input),
                ("awk", &run.arguments.awk),
            ]);
            command.envs([
                ("LC_ALL", "C"),
                ("compressor", self.compressor.unwrap_or_default()),
            ]);
            command
        };
        if self.compressor.is_some() {
            process::time(&mut shell(
                r#"$compressor < "$input" > "$input.packed" && mv "$input.packed" "$input" && sync "$input""#,
            ))?;
        }

        let wanted = self
            .tools
            .iter()
            .filter(|(name, ..)| run.arguments.wants_engine(name));
        let mut results: Vec<_> = wanted.map(|tool| (tool, Rounds::default())).collect();
        for _ in 0..run.arguments.rounds {
            for ((name, script, form), rounds) in &mut results {
                remove_folder(&index)?;
                let timed = process::time(shell(script).stdout(File::create(&output)?))?;
                self.check(&output, distinct, *form)
                    .with_context(|| format!("WRONG ANSWER from {name}"))?;
                let figure = Figure::rate(self.figure, 2 * distinct, timed.seconds);
                run.show(name, &figure);
                rounds.add(figure);
            }
        }
        results
            .into_iter()
            .try_for_each(|((name, ..), rounds)| run.record_medians(name, rounds))
    }

    /// Each record names its own number, so sorted output can be checked without sorting.
    fn check(&self, output: &Path, distinct: u64, form: Output) -> Result<()> {
        if form == Output::Count {
            let count = std::fs::read_to_string(output)?;
            ensure!(
                count.trim() == distinct.to_string(),
                "{count:?} of {distinct}"
            );
            return Ok(());
        }
        let mut is_printed = vec![false; distinct as usize];
        let lines = BufReader::new(File::open(output)?)
            .lines()
            .skip(usize::from(self.header.is_some()));
        for (position, text) in (0..).zip(lines) {
            let text = text?;
            let number = text
                .split_once(".log")
                .and_then(|(front, _)| front.rsplit('/').next()?.parse().ok());
            let number: u64 = number
                .filter(|&number| number < distinct)
                .context(text.clone())?;
            // Miller puts spaces into JSON.
            let is_first =
                text.replace(' ', "") == (self.record)(number, 2 * number).replace(' ', "");
            let is_repeat = std::mem::replace(&mut is_printed[number as usize], true);
            let is_in_place = form == Output::SortedRecords || number == position;
            ensure!(
                is_first && is_in_place && !is_repeat,
                "record {position} is {text:?}"
            );
        }
        ensure!(!is_printed.contains(&false), "records are missing");
        Ok(())
    }
}
