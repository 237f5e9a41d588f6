//! `uniq` on text as Windows and old Macs save it.

use crate::support::{Sandbox, utf16};

#[test]
fn utf16_is_decoded_and_printed_as_utf8() {
    // The last letter holds the byte of a line feed.
    let text = "caf\u{e9}\r\n\u{1f426}\r\n\u{4e0a}\r\n";
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["\u{feff}", ""] {
            let sandbox = Sandbox::new();
            let file = utf16(&format!("{mark}{text}{text}"), unit);
            assert_eq!(sandbox.pipe("uniq index", &file).text(), text);
            assert_eq!(
                sandbox.pipe("uniq index", text.replace('\r', "")).text(),
                ""
            );
            sandbox
                .pipe("uniq index", &file[..file.len() - 1])
                .exits(2, &["UTF-16", "cut short"]);
        }
    }
}

#[test]
fn lines_padded_with_nul_are_not_utf16() {
    let lines = "abc\0\0\nabcd\0\n";
    assert_eq!(
        Sandbox::new().pipe("uniq index", lines.repeat(2)).text(),
        lines
    );
    let russian = utf16("да\nнет\nда\n", u16::to_be_bytes);
    assert_eq!(
        Sandbox::new().pipe("uniq index", russian).text(),
        "да\nнет\n"
    );
}

#[test]
fn other_encodings_are_named() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox
            .pipe(
                "uniq index --encoding windows-1251",
                b"\xe4\xe0\n\xe4\xe0\n"
            )
            .text(),
        "да\n"
    );
    sandbox
        .pipe("uniq index", b"\xff\xfe\0\0a\0\0\0\n\0\0\0")
        .exits(2, &["UTF-32", "iconv"]);
}

#[test]
fn a_cr_ends_lines_only_where_no_lf_does() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox
            .pipe("uniq mac", "a\rb\ra\r")
            .exits(0, &["end in CR"])
            .stdout,
        b"a\nb\n"
    );
    let progress = "10%\r20%\r10%\ndone\n";
    assert_eq!(
        sandbox
            .pipe("uniq log", progress)
            .exits(0, &["--line-ends any"])
            .stdout,
        progress.as_bytes()
    );
    assert_eq!(
        sandbox.pipe("uniq any --line-ends any", progress).text(),
        "10%\n20%\ndone\n"
    );
    assert_eq!(
        sandbox.pipe("uniq exact --exact", "a\ra\r").text(),
        "a\ra\r\n"
    );
}
