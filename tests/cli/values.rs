//! Values are kept, or there is a notice; they are never guessed.

use crate::support::{Sandbox, entry, key, lines, sorted};

#[test]
fn export_into_import_keeps_values_of_any_size() {
    let sandbox = Sandbox::new();
    let forms: [fn(usize) -> String; 5] = [
        entry,
        |number| format!("{}\t{}", key(number), key(number + 1)),
        |number| format!("{number:08}\t{}", key(number)),
        |number| format!("{}\t{}", key(number), 1000 + number),
        |number| format!("{number:08x}\t{}", key(number).repeat(8)),
    ];
    for (index, form) in forms.into_iter().enumerate() {
        sandbox
            .pipe(&format!("import first{index}"), lines(0..150, form))
            .ok();
        sandbox
            .shell(&format!("$0 export first{index} | $0 import second{index}"))
            .ok();
        assert_eq!(
            sandbox.export(&format!("second{index}")),
            sorted((0..150).map(form))
        );
    }
}

#[test]
fn quotes_around_exported_fields_change_nothing() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe(
            "import index",
            lines(0..5, |number| {
                format!("\"{}\"", entry(number).replace('\t', "\"\t\""))
            }),
        )
        .ok();
    assert_eq!(sandbox.export("index"), sorted((0..5).map(entry)));
}

#[test]
fn a_present_key_keeps_its_value_unless_overwritten() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe("import index", "0badf00d\t01\n0badf00d\t02\n")
        .ok();
    sandbox.pipe("import index", "0badf00d\t03\n").ok();
    assert_eq!(sandbox.export("index"), ["0badf00d\t01"]);
    let replaced = sandbox.pipe(
        "import index --overwrite --json",
        "0badf00d\t04\n0badf00d\t05\n",
    );
    assert_eq!(replaced.ok().counts(["inserted", "existing"]), [0, 2]);
    sandbox
        .pipe("import index --overwrite", "0badf00d\n")
        .exits(2, &["value is missing"]);
    assert_eq!(sandbox.export("index"), ["0badf00d\t05"]);
}

#[test]
fn counts_and_sizes_are_not_taken_for_values() {
    let sandbox = Sandbox::new();
    for (index, separator) in [":", "\t", ",", "  "].into_iter().enumerate() {
        let list = lines(0..20, |number| {
            format!("{}{separator}{}", key(number), number * 99)
        });
        sandbox
            .pipe(&format!("import {index}"), list)
            .exits(0, &["ignored"]);
        assert_eq!(sandbox.export(&index.to_string()), sorted((0..20).map(key)));
    }
}

#[test]
fn filling_in_or_dropping_values_is_announced() {
    let sandbox = Sandbox::new();
    sandbox.run("create map").ok();
    sandbox.pipe("import map", key(0)).exits(0, &["zero bytes"]);
    assert_eq!(sandbox.export("map"), [entry(0)]);
    sandbox
        .pipe("import set --value-size 0", entry(1))
        .exits(0, &["dropped"]);
    assert_eq!(sandbox.export("set"), [key(1)]);
}

#[test]
fn a_value_column_is_taken_when_named() {
    let sandbox = Sandbox::new();
    let table = "place,name,hash\n".to_owned()
        + &lines(0..5, |number| format!("{number:016x},x,{}", key(number)));
    sandbox
        .pipe("import index --value-column place", table)
        .ok();
    assert_eq!(sandbox.export("index"), sorted((0..5).map(entry)));
}

#[test]
fn a_bad_value_is_a_bad_line() {
    let sandbox = Sandbox::new();
    for (value, cause) in [
        ("\t00ff", "wrong length"),
        ("\tzzzzzzzzzzzzzzzz", "not hex"),
        ("", "missing"),
    ] {
        let list = format!("{}{}{value}\n", lines(0..3, entry), key(9));
        sandbox
            .pipe("import index", list)
            .exits(2, &["line 4", "value", cause]);
    }
    sandbox
        .pipe("import index", format!("{}\t00ff\n", key(9)))
        .exits(2, &["line 1", "wrong length"]);
    assert_eq!(sandbox.export("index"), sorted((0..3).map(entry)));
}

#[test]
fn decimal_values_are_stored_little_endian() {
    let sandbox = Sandbox::new();
    let decimal = |line: &str| sandbox.run(&format!("{line} --value-encoding decimal"));
    sandbox.write(
        "list",
        format!("{}:258\r\n{}:{}\r\n", key(0), key(1), u64::MAX),
    );
    decimal("import index list").exits(2, &["--value-column"]);
    decimal("import index list --value-column 2").ok();
    assert_eq!(
        sandbox.run(&format!("get index {}", key(0))).text(),
        "0201000000000000\n"
    );
    assert_eq!(decimal(&format!("get index {}", key(0))).text(), "258\n");
    assert_eq!(
        decimal("query index list").text(),
        format!("{}\t258\n{}\t{}\n", key(0), key(1), u64::MAX)
    );
    decimal(&format!("put index {} 0", key(1))).ok();
    for bad in ["18446744073709551616", "1.5", "0x10", "1e3"] {
        decimal(&format!("put index {} {bad}", key(1))).exits(2, &[bad]);
    }
    sandbox
        .shell("$0 export index --value-encoding decimal | $0 import copy --value-encoding decimal")
        .ok();
    assert_eq!(
        sandbox.export("copy"),
        sorted([
            format!("{}\t0201000000000000", key(0)),
            format!("{}\t{:016}", key(1), 0)
        ])
    );
    decimal("export index --format raw").exits(2, &["--value-encoding"]);
}
