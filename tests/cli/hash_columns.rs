//! Which column is the key, and how it is spelled: found without doubt, or asked for.

use data_encoding::{BASE32, BASE32_NOPAD, BASE64, BASE64URL_NOPAD, HEXLOWER};

use crate::support::{Sandbox, key, lines, sorted};

fn digest(number: usize, size: usize) -> Vec<u8> {
    HEXLOWER
        .decode(&key(number).as_bytes()[..2 * size])
        .unwrap()
}

fn uuid(number: usize) -> String {
    let hex = key(number);
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..32],
    ]
    .join("-")
}

#[test]
fn other_spellings_give_the_bytes_that_hex_gives() {
    type Row = fn(usize) -> String;
    let forms: [(&str, usize, Row); 9] = [
        ("id,day\n", 16, |number| {
            format!("{},20260101", uuid(number))
        }),
        ("", 16, |number| {
            format!("{{{}}}", uuid(number).to_uppercase())
        }),
        ("", 20, |number| BASE32.encode(&digest(number, 20))),
        ("", 20, |number| {
            format!(
                "org,example)/ 20260101120000 text/html 200 sha1:{} 12345678",
                BASE32.encode(&digest(number, 20))
            )
        }),
        ("", 32, |number| {
            BASE32_NOPAD.encode(&digest(number, 32)).to_lowercase()
        }),
        ("", 32, |number| {
            format!("sha256-{}", BASE64.encode(&digest(number, 32)))
        }),
        ("size,md5\n", 16, |number| {
            format!("20000000,{}", BASE64.encode(&digest(number, 16)))
        }),
        ("", 32, |number| {
            format!(
                "a/b.py,sha256={},20000000",
                BASE64URL_NOPAD.encode(&digest(number, 32))
            )
        }),
        ("", 32, |number| {
            format!("{}  name", BASE64.encode(&digest(number, 32)))
        }),
    ];
    for (head, size, row) in forms {
        let sandbox = Sandbox::new();
        sandbox
            .pipe("import index", head.to_owned() + &lines(0..300, row))
            .exits(0, &["written as"]);
        assert_eq!(
            sandbox.export("index"),
            sorted((0..300).map(|number| key(number)[..2 * size].to_owned())),
            "{}",
            row(0)
        );
    }
}

#[test]
fn a_spelling_in_doubt_must_be_named() {
    let sandbox = Sandbox::new();
    let list = lines(0..5, |number| BASE64.encode(&digest(number, 12)));
    sandbox
        .pipe("import index", &list)
        .exits(2, &["--key-encoding"]);
    sandbox
        .pipe("import index --key-encoding base64", &list)
        .ok();
    assert_eq!(
        sandbox.export("index"),
        sorted((0..5).map(|number| key(number)[..24].to_owned()))
    );
}

#[test]
fn decimal_digits_are_a_key_only_alone_or_when_chosen() {
    let sandbox = Sandbox::new();
    for table in [
        "name,day\nx,20260101\n",
        "20260101 x\n",
        "x\t20000000\n",
        "x:20260101\n",
    ] {
        sandbox
            .pipe("import index --skip-invalid", table)
            .exits(2, &["decimal", "--column"]);
    }
    sandbox
        .pipe("import index --column day", "name,day\nx,20260101\n")
        .ok();
    sandbox.pipe("import index", "20260102\n").ok();
    assert_eq!(sandbox.export("index"), ["20260101", "20260102"]);
}

#[test]
fn blank_or_spoilt_cells_are_bad_rows_and_the_column_stays() {
    for spoilt_count in [1, 3, 60] {
        let sandbox = Sandbox::new();
        let cell = |number| match number % 2 {
            _ if number >= spoilt_count => key(number),
            0 => String::new(),
            _ => key(number) + "-2",
        };
        let table = "day,etag,size\n".to_owned()
            + &lines(0..100, |number| {
                format!("20260101,{},20000000", cell(number))
            });
        sandbox.pipe("import index", &table).exits(2, &["line 2"]);
        let ended = sandbox
            .pipe("import index --skip-invalid --json", &table)
            .exits(0, &["column 2 (\"etag\")"]);
        assert_eq!(ended.counts(["invalid"]), [spoilt_count as u64]);
        assert_eq!(
            sandbox.export("index"),
            sorted((spoilt_count..100).map(key))
        );
    }
}

#[test]
fn query_can_print_the_records_themselves() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe("import index", lines((0..50_000).step_by(2), key))
        .ok();
    let row = |number| format!("{}  file {number}\r", key(number).to_uppercase());
    sandbox.write("list", lines(0..50_000, row));
    assert!(
        sandbox.run("query index list --lines --memory 4MiB").text()
            == lines((0..50_000).step_by(2), row)
    );
    assert!(
        sandbox.run("query index list --lines --missing").text()
            == lines((1..50_000).step_by(2), row)
    );
    let record = format!("\"two\nlines\",{}", key(0));
    let found = sandbox
        .pipe(
            "query index --lines --json",
            format!("name,hash\n{record}\n"),
        )
        .ok()
        .json();
    assert_eq!(found, serde_json::json!({ "key": key(0), "line": record }));
}
