//! The example gives files back byte for byte, through deletes, collections and reopening.

use std::fs;
use std::path::Path;

use crate::store::Store;

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn pack_bytes(folder: &Path) -> u64 {
    fs::read_dir(folder.join("packs"))
        .unwrap()
        .map(|entry| entry.unwrap().metadata().unwrap().len())
        .sum()
}

fn assert_restores(store: &Store, files: &[(&str, Vec<u8>)]) {
    for (name, data) in files {
        let mut restored = Vec::new();
        store.restore(name, &mut restored).unwrap();
        assert!(restored == *data, "{name} differs");
    }
}

#[test]
fn files_survive_the_deletion_of_those_they_share_chunks_with() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let shared = noise(1, 1 << 20);
    let files = [
        ("first", [noise(2, 500_000), shared.clone()].concat()),
        ("second", [&shared[..], b"in between", &shared[..]].concat()),
        ("zeros", vec![0; 400_000]),
        ("empty", Vec::new()),
    ];
    let mut store = Store::open(folder).unwrap();
    let new_bytes: u64 = files
        .iter()
        .map(|(name, data)| store.put(name, &data[..]).unwrap().new_bytes)
        .sum();
    assert_eq!(pack_bytes(folder), new_bytes);
    assert!(new_bytes < 1_900_000);
    assert!(
        store.put("first", &b"other"[..]).is_err() && store.put("../escape", &b""[..]).is_err()
    );
    assert_eq!(store.collect_garbage().unwrap(), 0);
    assert_restores(&store, &files);

    store.delete("first").unwrap();
    assert!(store.collect_garbage().unwrap() > 0);
    assert!(pack_bytes(folder) <= new_bytes - 500_000);
    drop(store);

    let mut store = Store::open(folder).unwrap();
    assert!(store.restore("first", &mut Vec::new()).is_err());
    assert_restores(&store, &files[1..]);
    store.put("first", &files[0].1[..]).unwrap();
    assert_restores(&store, &files);

    for (name, _) in &files {
        store.delete(name).unwrap();
    }
    store.collect_garbage().unwrap();
    assert_eq!(pack_bytes(folder), 0);
}
