//! Commands beside each other on one index.
#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

use std::io::{BufRead, BufReader, Write};

use crate::support::{Ended, Sandbox, key, lines, sorted};

#[test]
fn every_reading_command_works_beside_a_writer() {
    let sandbox = Sandbox::new();
    sandbox.pipe("uniq index", "old\n").ok();
    let mut writer = sandbox.spawn("uniq index");
    let mut input = writer.stdin.take().unwrap();
    let mut output = BufReader::new(writer.stdout.take().unwrap()).lines();
    // The second line comes out only after the first is recorded.
    for line in ["new", "newer"] {
        writeln!(input, "{line}").unwrap();
        assert_eq!(output.next().unwrap().unwrap(), line);
    }
    assert_eq!(
        sandbox
            .pipe("uniq index --check", "old\nnew\nother\n")
            .text(),
        "other\n"
    );
    let known = &sandbox.export("index")[0];
    for command in [
        "stats index",
        "verify index",
        "backup index copy",
        "repair index saved",
        "inspect index",
        "inspect index --log",
        "report index page.html",
        "uniq index --dry-run",
        "query index",
        &format!("get index {known}"),
        &format!("explain index {known}"),
    ] {
        sandbox.run(command).ok();
    }
    assert_eq!(sandbox.pipe("uniq copy", "old\nnew\n").text(), "");

    sandbox
        .run("compact index --wait=0.1")
        .exits(4, &["locked", "--wait"]);
    let waiting = sandbox.spawn("compact index --wait");
    std::thread::sleep(std::time::Duration::from_millis(700));
    drop(input);
    writer.wait().unwrap();
    Ended::wait_for(waiting).ok();
}

#[test]
fn a_pipeline_can_read_and_write_one_index() {
    let sandbox = Sandbox::new();
    sandbox.write("list", lines(0..40_000, key));
    sandbox.pipe("import index", lines(0..10_000, key)).ok();
    let ended = sandbox
        .shell("$0 query index list --missing | $0 import index --json --memory 1MiB")
        .ok();
    assert_eq!(ended.counts(["records", "inserted"]), [30_000; 2]);
    assert_eq!(sandbox.export("index"), sorted((0..40_000).map(key)));
}

/// A failure here is a hang.
#[test]
fn a_query_that_a_pipe_feeds_moves_on_by_itself() {
    let sandbox = Sandbox::new();
    sandbox.pipe("import index", key(0)).ok();
    let mut query = sandbox.spawn("query index");
    let mut input = query.stdin.take().unwrap();
    let mut output = BufReader::new(query.stdout.take().unwrap()).lines();
    let mut is_found = |number| {
        writeln!(input, "{}\n{}", key(number), key(0)).unwrap();
        output
            .by_ref()
            .map(Result::unwrap)
            .take_while(|line| *line != key(0))
            .count()
            == 1
    };
    for number in 1..4 {
        assert!(!is_found(number));
        sandbox.run(&format!("put index {}", key(number))).ok();
        while !is_found(number) {}
    }
    drop(input);
    Ended::wait_for(query).ok();
}

#[test]
fn stats_counts_the_events_of_all_runs() {
    let sandbox = Sandbox::new();
    let mut before = [0; 2];
    for first in [0, 20_000] {
        sandbox
            .pipe(
                "import index --scheme standard --backlog 0",
                lines(first..first + 20_000, key),
            )
            .ok();
        let counts = sandbox
            .run("stats index --json")
            .ok()
            .counts(["kicks", "folds"]);
        assert!(counts[0] > before[0] && counts[1] > before[1], "{counts:?}");
        before = counts;
    }
    sandbox
        .pipe("import forest --scheme pseudoforest", lines(0..1000, key))
        .ok();
    let cases = &sandbox.run("stats forest --json").json()["insertion_cases"];
    assert!(cases["both_unused"].as_u64() > Some(0), "{cases}");
}
