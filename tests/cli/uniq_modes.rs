//! `uniq --check` and `--forget`, and what an index remembers.

use crate::support::Sandbox;

#[test]
fn check_prints_repeats_and_records_nothing() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe("uniq index --check", "a\n")
        .exits(2, &["index"]);
    assert!(!sandbox.path("index").exists());
    sandbox.pipe("uniq index -i", "a\n").ok();
    let before = sandbox.snapshot("index");
    assert_eq!(
        sandbox.pipe("uniq index --check", "A\nb\nb\na\n").text(),
        "b\nb\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq index --check --duplicates", "A\nb\nb\na\n")
            .text(),
        "A\na\n"
    );
    assert!(sandbox.snapshot("index") == before);
}

#[test]
fn forgotten_lines_are_new_again() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe("uniq index --csv -f id", "id,n\n1,a\n2,b\n")
        .ok();
    let forgotten = sandbox
        .pipe("uniq index --forget --json", "n;id\nx;2\nx;3\n")
        .ok();
    assert_eq!(forgotten.counts(["removed", "missing"]), [1, 1]);
    assert_eq!(
        sandbox.pipe("uniq index", "id,n\n1,a\n2,b\n").text(),
        "id,n\n2,b\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq index --forget", "id\n1\n")
            .exits(0, &["forgot 1 line"])
            .stdout,
        b""
    );
}

#[test]
fn comparing_options_are_remembered() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox
            .pipe("uniq index -i --whitespace -f 2", "1 Ab\n2  aB\n")
            .text(),
        "1 Ab\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq index", "3 AB\n4 c\n")
            .exits(0, &["--ignore-case --whitespace --field 2"])
            .stdout,
        b"4 c\n"
    );
    sandbox
        .run("uniq index --whitespace -f 2")
        .exits(2, &["--ignore-case"]);
}

#[test]
fn an_index_without_entries_takes_new_options() {
    let sandbox = Sandbox::new();
    let input = "{\"id\":1}\n{\"id\":1,\"x\":2}\n";
    sandbox
        .pipe("uniq index --json-field di", input)
        .exits(2, &["no member"]);
    assert_eq!(
        sandbox.pipe("uniq index --json-field id", input).text(),
        "{\"id\":1}\n"
    );
    assert_eq!(sandbox.pipe("uniq index", input).text(), "");
    sandbox
        .run("uniq index --json-field x")
        .exits(2, &["compares"]);

    sandbox.pipe("uniq index --forget", input).ok();
    assert_eq!(
        sandbox.pipe("uniq index -f2", "a\t1\nb\t1\n").text(),
        "a\t1\n"
    );
}

#[test]
fn the_library_makes_the_keys_of_the_command() {
    use cuckoo_index::seen::Comparison;
    let sandbox = Sandbox::new();
    for (number, (flags, exact, ignore_case)) in [
        ("", false, false),
        ("--exact", true, false),
        ("-i", false, true),
        ("-i --exact", true, true),
    ]
    .into_iter()
    .enumerate()
    {
        let comparison = Comparison::new().exact(exact).ignore_case(ignore_case);
        sandbox
            .pipe(&format!("uniq {number} {flags}"), "Ab\r\n")
            .ok();
        let index = comparison
            .options()
            .open(sandbox.path(&number.to_string()))
            .unwrap();
        assert_eq!(Comparison::of(&index).unwrap(), comparison);
        assert!(index.contains(&comparison.line(b"Ab\r")[..16]).unwrap());
    }
}
