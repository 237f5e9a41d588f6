//! Which files `dedup` reads: links, pipes, deep trees, patterns and lists.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use crate::support::{Ended, Sandbox, noise};

/// The paths that were read, between spaces.
fn paths(run: Ended) -> String {
    let json = run.ok().json();
    let files = json["per_file"].as_array().unwrap().iter();
    let paths: Vec<_> = files.map(|file| file["path"].as_str().unwrap()).collect();
    paths.join(" ")
}

fn with_files(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    names.iter().for_each(|name| sandbox.write(name, name));
    sandbox
}

#[test]
fn links_pipes_and_devices_are_read_when_they_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write("data/a", noise(1, 300_000));
    for script in [
        "ln -s data/a link; $0 dedup index --json link",
        "ln -s data folder; $0 dedup index --json folder",
        "mkfifo pipe; cat data/a > pipe & $0 dedup index --json pipe pipe",
        "cat data/a | $0 dedup index --json /dev/stdin",
        "bash -c '$0 dedup index --json <(cat data/a) <(true) /dev/null' $0",
    ] {
        let figures = sandbox.shell(script).ok().counts(["bytes", "skipped"]);
        assert_eq!(figures, [300_000, 0], "{script}");
    }
    let rest = sandbox.shell("(dd bs=1000 count=1 of=/dev/null; $0 dedup index - --json) < data/a");
    assert_eq!(rest.ok().counts(["bytes"]), [299_000]);
}

#[test]
fn a_named_link_that_leads_nowhere_is_an_error() {
    let sandbox = with_files(&["a"]);
    symlink("absent", sandbox.path("dangling")).unwrap();
    symlink("loop", sandbox.path("loop")).unwrap();
    sandbox.run("dedup index dangling").exits(2, &["dangling"]);
    assert!(!sandbox.path("index").exists());
    let run = sandbox.run("dedup index loop a dangling --json");
    let run = run.exits(4, &["cannot read loop", "cannot read dangling"]);
    assert_eq!(run.counts(["files", "unreadable"]), [1, 2]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_whose_size_is_wrong_is_read_to_its_end() {
    let sandbox = Sandbox::new();
    for path in [
        "/proc/filesystems",
        "/proc/cmdline",
        "/sys/devices/system/cpu/online",
    ] {
        let run = sandbox.run(&format!("dedup index {path} --json"));
        assert_eq!(
            run.ok().counts(["bytes", "hole_bytes", "changed_files"]),
            [fs::read(path).unwrap().len() as u64, 0, 0]
        );
    }
}

#[test]
fn a_deep_tree_needs_few_open_files_and_no_short_paths() {
    let sandbox = Sandbox::new();
    // Built from the inside, since its paths are too long to use.
    let (folder, depth) = ("folder-with-a-long-name", 400);
    sandbox.write("data/z", "x");
    for _ in 1..depth {
        sandbox.write("outer/z", "x");
        fs::rename(sandbox.path("data"), sandbox.path("outer").join(folder)).unwrap();
        fs::rename(sandbox.path("outer"), sandbox.path("data")).unwrap();
    }
    let run = sandbox.shell("ulimit -n 24; $0 dedup index data --per-file --json");
    let path = |level| format!("data/{}z", format!("{folder}/").repeat(level));
    let expected: Vec<_> = (0..depth).rev().map(path).collect();
    assert!(paths(run) == expected.join(" "));
    let named = sandbox.run(&format!("dedup index {} --per-file --json", expected[0]));
    assert!(paths(named) == expected[0]);
}

#[test]
fn patterns_work_as_in_the_backup_tools() {
    let all = [
        "d/.git/a",
        "d/b.log",
        "d/build/c",
        "d/s/build",
        "d/s/e.log",
        "d/x[1]",
    ];
    let sandbox = with_files(&all);
    for (pattern, left_out) in [
        ("'*.log'", &[1, 4][..]),
        ("'*.{log,tmp}'", &[1, 4]),
        (".git", &[0]),
        ("'.*'", &[0]),
        ("build", &[2, 3]),
        ("build/", &[2]),
        ("uild", &[]),
        ("s/build", &[3]),
        ("'*/s/*'", &[3, 4]),
        ("'d/*.log'", &[1]),
        ("'d/**/*.log'", &[1, 4]),
        ("'**/build/**'", &[2]),
        ("./d/s", &[3, 4]),
        ("./s", &[]),
        ("\"$(pwd -P)\"/d/s/", &[3, 4]),
        ("'x[1]'", &[5]),
        ("'?.log' --exclude '[x-z]*'", &[1, 4, 5]),
    ] {
        for (root, prefix) in [("d", ""), ("./d/", "./"), ("-T list", "")] {
            let run = sandbox.shell(&format!(
                "find d -type f | LC_ALL=C sort > list
                 $0 dedup index {root} --per-file --json --exclude {pattern}"
            ));
            let kept = (0..all.len()).filter(|number| !left_out.contains(number));
            let kept: Vec<_> = kept.map(|n| format!("{prefix}{}", all[n])).collect();
            assert_eq!(paths(run), kept.join(" "), "{pattern} in {root}");
        }
    }
    let here = sandbox.shell("cd d; $0 dedup ../index . --exclude '.*' --json");
    assert_eq!(here.ok().counts(["files", "excluded"]), [5, 1]);
    sandbox
        .run("dedup index d/b.log --exclude *.log")
        .exits(0, &["d/b.log", "--exclude"]);
    sandbox.run("dedup index d --exclude [").exits(2, &["["]);
}

#[test]
fn a_list_may_be_saved_in_any_usual_way() {
    let sandbox = with_files(&["a b", "d/é", "-"]);
    let utf16 = |text: &str, encode: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(encode).collect()
    };
    for list in [
        "a b\nd\n-\n".into(),
        "\u{feff}a b\r\n\r\n \t\r\nd/é\r\n-".into(),
        "a b\0d/é\0\0-\0".into(),
        utf16("\u{feff}a b\r\nd/é\r\n-\r\n", u16::to_le_bytes),
        utf16("\u{feff}a b\nd/é\n-", u16::to_be_bytes),
        utf16("a b\r\nd/é\r\n-\r\n", u16::to_le_bytes),
    ] {
        sandbox.write("list", &list);
        for source in ["list", "-"] {
            let line = format!("dedup index --files-from {source} --per-file --json");
            assert_eq!(paths(sandbox.pipe(&line, &list)), "a b d/é ./-", "{list:?}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn odd_names_survive_a_list() {
    let sandbox = with_files(&["d/Icon", "d/Icon\r", "d/two\nlines"]);
    fs::write(sandbox.path("d").join(OsStr::from_bytes(b"\xff.txt")), "").unwrap();
    let read = |options: &str, list: &[u8]| {
        paths(sandbox.pipe(&format!("dedup index --per-file --json {options}"), list))
    };
    let odd = "d/Icon\r d/\\xff.txt";
    assert_eq!(read("-T -", b"d/Icon\r\nd/\xff.txt\n"), odd);
    assert_eq!(read("-T -", b"d/two\nlines\0"), "d/two\nlines");
    assert_eq!(read("-T - --null", b"d/two\nlines"), "d/two\nlines");
    assert_eq!(
        read("d --exclude *.txt --exclude two*", b""),
        "d/Icon d/Icon\r"
    );
}

#[test]
fn all_that_find_lists_gives_the_figures_of_a_walk() {
    let sandbox = with_files(&["d/a", "d/s/b", "outside"]);
    let run = sandbox.shell(
        "mkfifo d/pipe; ln -s ../outside d/link; find d -print0 | $0 dedup index -T - --json",
    );
    let run = run.exits(0, &["symbolic link", "not a regular file"]);
    assert_eq!(run.counts(["files", "bytes", "new_bytes"]), [2, 8, 8]);
}

#[test]
fn a_bad_list_is_an_error() {
    let sandbox = with_files(&["d/a"]);
    for (line, word) in [
        ("-T absent", "absent"),
        ("-T d", "folder"),
        ("- -T -", "both"),
    ] {
        sandbox
            .run(&format!("dedup index {line}"))
            .exits(2, &[word]);
        assert!(!sandbox.path("index").exists());
    }
    let run = |list: String| sandbox.pipe("dedup index -T - --json", list);
    let typo = run("typo\nd/a\n".into()).exits(4, &["cannot read typo"]);
    assert_eq!(typo.counts(["files", "unreadable"]), [1, 1]);
    run("x".repeat(2 << 20)).exits(4, &["over 1 MiB"]);
    run("\n".repeat(100_000) + "d/a\0").exits(4, &["--null"]);
    assert_eq!(run(String::new()).ok().counts(["files"]), [0]);
}
