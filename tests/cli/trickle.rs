//! Input that trickles in is answered before more comes. A failure here is a hang.

use std::io::{Read, Write};

use crate::support::{Ended, Sandbox, gzip, key, utf16};

#[track_caller]
fn converse(sandbox: &Sandbox, line: &str, turns: &[(impl AsRef<[u8]>, impl AsRef<str>)]) {
    let mut child = sandbox.spawn(line);
    let mut input = child.stdin.take().unwrap();
    for (sent, expected) in turns {
        input.write_all(sent.as_ref()).unwrap();
        let mut answer = vec![0; expected.as_ref().len()];
        child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut answer)
            .unwrap();
        assert_eq!(
            String::from_utf8_lossy(&answer),
            expected.as_ref(),
            "{line}"
        );
    }
    drop(input);
    assert_eq!(Ended::wait_for(child).text(), "");
}

#[test]
fn lines_in_any_wrapping() {
    let sandbox = Sandbox::new();
    let turns = [
        ("a\n", "a\n"),
        ("a\nb\nhalf", "b\n"),
        (" done\n", "half done\n"),
    ];
    converse(&sandbox, "uniq plain", &turns);
    converse(
        &sandbox,
        "uniq gzip",
        &turns.map(|(sent, expected)| (gzip(sent.as_bytes()), expected)),
    );
    let wide = |text| utf16(text, u16::to_le_bytes);
    converse(
        &sandbox,
        "uniq wide",
        &[
            (wide("\u{feff}a\r\n"), "a\r\n"),
            (wide("a\r\nb\r\n"), "b\r\n"),
        ],
    );
    converse(
        &sandbox,
        "uniq plain --check",
        &[("a\nc\n", "c\n"), ("c\n", "c\n")],
    );
    converse(
        &sandbox,
        "uniq names -z",
        &[("a\0", "a\0"), ("a\0b\0", "b\0")],
    );
    converse(
        &sandbox,
        "uniq stray -f2",
        &[("\"open\t1\n", "\"open\t1\n"), ("x\t2\n", "x\t2\n")],
    );
}

#[test]
fn records_of_a_table() {
    let turns = [
        ("id,note\n", "id,note\n"),
        ("1,a\n2,\"two\n", "1,a\n"),
        ("lines\"\n1,b\n", "2,\"two\nlines\"\n"),
    ];
    converse(&Sandbox::new(), "uniq index --csv -f id", &turns);
}

#[test]
fn keys_of_a_query() {
    let sandbox = Sandbox::new();
    sandbox.pipe("import index", key(0)).ok();
    let line = |number| key(number) + "\n";
    converse(
        &sandbox,
        "query index",
        &[
            (line(0), line(0)),
            (line(1) + &line(0), line(0)),
            (line(0), line(0)),
        ],
    );
    converse(
        &sandbox,
        "query index --missing",
        &[
            ("name,hash\n".into(), String::new()),
            (format!("x,{}", line(1)), line(1)),
        ],
    );
    let raw = [([7; 32], "07".repeat(32) + "\n")];
    converse(
        &sandbox,
        "query index --missing --format raw --output-format text",
        &raw,
    );
}
