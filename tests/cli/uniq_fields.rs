//! `uniq` on one field of a line.

use crate::support::Sandbox;

#[test]
fn a_delimited_field_honours_quotes_and_is_remembered() {
    let sandbox = Sandbox::new();
    let input = "\"Doe, J\",7\r\nRoe,\"7\"\nRoe,8,x\n";
    assert_eq!(
        sandbox
            .pipe("uniq index --field 2 --delimiter ,", input)
            .text(),
        "\"Doe, J\",7\r\nRoe,8,x\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq index", "Poe,8\nPoe,9\n")
            .exits(0, &["--field 2"])
            .stdout,
        b"Poe,9\n"
    );
    sandbox
        .pipe("uniq index --field 1", "")
        .exits(2, &["--field 2", "--field 1"]);
}

#[test]
fn json_members_compare_by_value_and_lose_no_digit() {
    let sandbox = Sandbox::new();
    let ids = [
        r#""a""#,
        r#" "\u0061" "#,
        "1",
        r#""1""#,
        "12345678901234567890123",
        "12345678901234567890124",
        "1",
    ];
    let line = |position: usize| {
        format!(
            "{{\"n\":{position},\"users\":[{{\"id\":{}}}]}}\n",
            ids[position]
        )
    };
    let input: String = (0..ids.len()).map(line).collect();
    assert_eq!(
        sandbox
            .pipe("uniq index --json-field /users/0/id", input)
            .text(),
        [0, 2, 3, 4, 5].map(line).concat()
    );
}

#[test]
fn a_line_without_the_field_stops_the_run_unless_kept() {
    let sandbox = Sandbox::new();
    let input = "{\"id\":1}\n{\"name\":2}\nbroken\n1\nbroken\n";
    assert_eq!(
        sandbox
            .pipe("uniq index --json-field id", input)
            .exits(2, &["line 2", "no member"])
            .stdout,
        b"{\"id\":1}\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq index --keep-invalid", input)
            .exits(0, &["4 lines"])
            .stdout,
        b"{\"name\":2}\nbroken\n1\n"
    );
}

#[test]
fn several_fields_are_kept_apart() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox
            .pipe("uniq index -d, -f 1,3", "a,1,bc\nab,2,c\na,3,bc\n")
            .text(),
        "a,1,bc\nab,2,c\n"
    );
    assert_eq!(
        sandbox.pipe("uniq index -d, -f1 -f3", "ab,4,c\n").text(),
        ""
    );
    let input = "{\"a\":1,\"b\":23}\n{\"a\":12,\"b\":3}\n";
    let repeated = format!("{input}{{\"b\":23,\"a\":1}}\n");
    assert_eq!(
        sandbox
            .pipe("uniq json --json-field a --json-field b", repeated)
            .text(),
        input
    );
    sandbox.run("uniq names -f id").exits(2, &["--csv"]);
}

#[test]
fn runs_of_blanks_separate_fields_when_asked() {
    let input = "Dec  5 one\nDec 15 one\n\tDec 16\ttwo\n";
    assert_eq!(
        Sandbox::new()
            .pipe("uniq index --whitespace -f 3", input)
            .text(),
        "Dec  5 one\n\tDec 16\ttwo\n"
    );
}

#[test]
fn a_record_is_never_cut_apart() {
    let sandbox = Sandbox::new();
    let input = "0,x\n1,\"Dear Sir,\nRegards\"\n2,\"Dear Madam,\nRegards\"\n";
    assert_eq!(
        sandbox
            .pipe("uniq index -d, -f1", input)
            .exits(2, &["line 2", "--csv", "--quotes none"])
            .stdout,
        b"0,x\n"
    );
    assert_eq!(
        sandbox
            .pipe("uniq table --csv --no-header -f1", input)
            .text(),
        input
    );
    sandbox.write("letters.csv", input);
    sandbox
        .run("uniq whole letters.csv")
        .exits(0, &["line 2", "--csv"]);
}

#[test]
fn a_stray_quote_between_tabs_shifts_no_field() {
    let sandbox = Sandbox::new();
    let input = "x\t1\tsame\n\"open\t2\tsame\n\"open\t3\t\"so\" same\n\"5\" disk\t4\tsame\n";
    assert_eq!(sandbox.pipe("uniq index -f2", input).text(), input);
    let doubtful = "x\t1\ty\tsame\n\"open\t2\tshut\"\tsame\n\"open\t3\tshut\"\tsame\n";
    sandbox
        .pipe("uniq other -f2", doubtful)
        .exits(2, &["line 2", "--quotes none", "--quotes csv"]);
    assert_eq!(
        sandbox.pipe("uniq bare -f2 --quotes none", doubtful).text(),
        doubtful
    );
}

#[test]
fn null_is_missing_or_announced() {
    let sandbox = Sandbox::new();
    let input = "{\"id\":null,\"n\":1}\n{\"id\":null,\"n\":2}\n";
    let merged = sandbox
        .pipe("uniq merged --json-field id", input)
        .exits(0, &["null", "--keep-invalid"]);
    assert_eq!(merged.stdout, b"{\"id\":null,\"n\":1}\n");
    assert_eq!(
        sandbox
            .pipe("uniq kept --json-field id --keep-invalid", input)
            .text(),
        input
    );
}

#[test]
fn what_python_writes_is_json_enough() {
    let distinct = "{\"id\":\"\\ud800\"}\n{\"id\":\"\\ud801\"}\n{\"\\udc00\":\"\\udc00\",\"id\":1}\n{\"id\":NaN}\n{\"id\":2,\"x\":-Infinity}\n";
    assert_eq!(
        Sandbox::new()
            .pipe("uniq index --json-field id", distinct.repeat(2))
            .text(),
        distinct
    );
}
