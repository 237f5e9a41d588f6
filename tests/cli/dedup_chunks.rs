//! `dedup --fixed-blocks` and `--list-chunks`.

use crate::support::{Sandbox, noise};

#[test]
fn fixed_blocks_are_remembered_and_miss_what_has_shifted() {
    let sandbox = Sandbox::new();
    let file = noise(1, 40 * 4096 + 5);
    sandbox.write("a", &file);
    sandbox.write("aligned", &file[4096..]);
    sandbox.write("shifted", &file[5..]);
    let run = |arguments| {
        let line = format!("dedup index --json {arguments}");
        sandbox.run(&line).ok().counts(["chunks", "new_chunks"])
    };
    assert_eq!(run("a --fixed-blocks 4K"), [41, 41]);
    assert_eq!(run("aligned"), [40, 0]);
    assert_eq!(run("shifted --dry-run"), [40, 40]);
    sandbox.run("dedup content a").ok();
    for (arguments, word) in [
        ("index a --fixed-blocks 8K", "fixed blocks of 4096"),
        ("index a --chunk-size 4K", "fixed blocks of 4096"),
        ("content a --fixed-blocks 16K", "average chunk size"),
        ("new a --fixed-blocks 4KB", "power of two"),
        ("new a --fixed-blocks 4K --chunk-size 4K", "--chunk-size"),
    ] {
        sandbox.run(&format!("dedup {arguments}")).exits(2, &[word]);
    }
}

#[test]
fn the_listed_chunks_make_up_each_file() {
    let sandbox = Sandbox::new();
    let file = noise(1, 2_000_000);
    sandbox.write("data/a", &file);
    sandbox.write("data/b-empty", "");
    sandbox.write("data/c\tcopy", &file);
    let json = sandbox.run("dedup index data --list-chunks --json -n").ok();
    let text = sandbox.run("dedup index data --list-chunks");
    let (json, text) = (json.json(), text.exits(0, &["2.00 to 1"]).text());
    let chunks = json["chunk_list"].as_array().unwrap();
    assert_eq!(json["chunks"], chunks.len());
    let (mut position, mut expected) = (0, String::new());
    for chunk in chunks {
        let (offset, is_new) = (position % file.len(), position < file.len());
        let length = chunk["length"].as_u64().unwrap() as usize;
        let fingerprint = blake3::hash(&file[offset..][..length]).to_string();
        let (path, state) = if is_new {
            ("data/a", "new")
        } else {
            ("data/c\tcopy", "duplicate")
        };
        let members = serde_json::json!({"path": path, "offset": offset, "length": length,
            "fingerprint": fingerprint, "new": is_new, "hole_bytes": 0});
        assert_eq!(*chunk, members);
        let path = path.escape_default();
        expected += &format!("{path}\t{offset}\t{length}\t{fingerprint}\t{state}\n");
        position += length;
    }
    assert_eq!((position, text), (2 * file.len(), expected));
    let none = sandbox.run("dedup index data/b-empty --list-chunks --json");
    assert_eq!(none.ok().json()["chunk_list"], serde_json::json!([]));
}
