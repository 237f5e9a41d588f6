//! `dedup` on folders.

use std::os::unix::fs::symlink;

use crate::support::{Sandbox, noise};

const FIGURES: [&str; 5] = ["files", "bytes", "chunks", "new_chunks", "new_bytes"];

fn with_files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("data/a", noise(1, 1_500_000));
    sandbox.write("data/deep/copy", noise(1, 1_500_000));
    sandbox.write("data/empty", "");
    sandbox.write("data/small", "abc");
    sandbox
}

#[test]
fn a_second_run_finds_every_chunk_known() {
    let sandbox = with_files();
    let [files, bytes, chunks, new_chunks, new_bytes] =
        sandbox.run("dedup index data --json").ok().counts(FIGURES);
    assert_eq!(
        [files, bytes, chunks, new_bytes],
        [4, 3_000_003, new_chunks * 2 - 1, 1_500_003]
    );
    assert_eq!(
        sandbox.run("dedup index data --json").ok().counts(FIGURES),
        [4, bytes, chunks, 0, 0]
    );
    assert_eq!(
        sandbox
            .pipe("dedup index - --json", noise(1, 1_500_000))
            .ok()
            .counts(["bytes", "new_bytes"]),
        [1_500_000, 0]
    );
    assert_eq!(
        sandbox
            .run(&format!("get index {}", blake3::hash(b"abc")))
            .text(),
        "0300000000000000\n"
    );
    assert!(sandbox.run("dedup index data").text().contains("(100.0%)"));
}

#[test]
fn a_dry_run_predicts_the_real_one_and_changes_nothing() {
    let sandbox = with_files();
    sandbox.run("dedup index data --dry-run").ok();
    assert!(!sandbox.path("index").exists());
    sandbox.run("dedup index data/small --chunk-size 1KiB").ok();
    let before = sandbox.snapshot("index");
    let predicted = sandbox
        .run("dedup index data --dry-run --json")
        .ok()
        .counts(FIGURES);
    assert!(sandbox.snapshot("index") == before);
    assert_eq!(
        sandbox.run("dedup index data --json").ok().counts(FIGURES),
        predicted
    );
    assert!(predicted[2] > 2000, "the chunk size was forgotten");
    sandbox
        .run("dedup index data --chunk-size 2KiB")
        .exits(2, &["1024", "2048"]);
}

#[test]
fn links_special_files_and_the_index_are_left_alone() {
    let sandbox = with_files();
    symlink("a", sandbox.path("data/link")).unwrap();
    symlink("..", sandbox.path("data/deep/loop")).unwrap();
    sandbox.shell("mkfifo data/pipe").ok();
    assert_eq!(
        sandbox
            .run("dedup data/deep/index ./data --json")
            .ok()
            .counts(["files", "bytes", "skipped"]),
        [4, 3_000_003, 4]
    );
    let named = sandbox.run("dedup data/deep/index data/deep/index data/deep/index/table --json");
    let named = named.exits(0, &["belongs to the index"]);
    assert_eq!(named.counts(["files", "skipped"]), [0, 2]);
}

#[test]
fn an_unreadable_path_is_reported_and_the_rest_is_recorded() {
    let sandbox = with_files();
    let run = sandbox
        .run("dedup index gone data --json")
        .exits(4, &["cannot read gone"]);
    assert_eq!(run.counts(["files", "unreadable"]), [4, 1]);
    assert_eq!(
        sandbox
            .run("dedup index data --json")
            .ok()
            .counts(["new_chunks"]),
        [0]
    );
}

#[test]
fn each_file_has_its_figures_and_an_escaped_name() {
    let sandbox = with_files();
    sandbox.write("data/z\x1b[2J\n", "abc");
    let json = sandbox
        .run("dedup index data --per-file --json")
        .ok()
        .json();
    let figures = |file: &serde_json::Value| {
        (
            file["path"].as_str().unwrap().to_owned(),
            file["new_bytes"].as_u64().unwrap(),
        )
    };
    let expected = [
        ("a", 1_500_000),
        ("deep/copy", 0),
        ("empty", 0),
        ("small", 3),
        ("z\x1b[2J\n", 0),
    ];
    let listed: Vec<_> = json["per_file"]
        .as_array()
        .unwrap()
        .iter()
        .map(figures)
        .collect();
    assert_eq!(
        listed,
        expected.map(|(name, bytes)| (format!("data/{name}"), bytes))
    );
    assert_eq!(json["files"], 5);
    assert!(
        sandbox
            .run("dedup index data --per-file")
            .text()
            .contains("data/z\\u{1b}[2J\\n\n")
    );
}

#[test]
fn dedup_and_uniq_refuse_each_others_indexes_but_take_a_plain_one() {
    let sandbox = with_files();
    sandbox.run("dedup chunks data/small").ok();
    sandbox.pipe("uniq lines", "a\n").ok();
    for flags in ["", "--dry-run"] {
        assert!(
            sandbox
                .pipe(&format!("uniq chunks {flags}"), "a\n")
                .exits(2, &["dedup"])
                .stdout
                .is_empty()
        );
        sandbox
            .run(&format!("dedup lines data {flags}"))
            .exits(2, &["uniq"]);
    }
    sandbox.run("create plain --scheme horton").ok();
    sandbox.run("dedup plain data/small").ok();
    assert_eq!(sandbox.pipe("uniq plain", "abc\nabc\n").text(), "abc\n");
}
