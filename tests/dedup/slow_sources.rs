//! Sources that arrive one by one, each only after the one before was acknowledged.

use std::cell::Cell;
use std::io::{self, Read};
use std::ops::ControlFlow::{Break, Continue};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{fs, iter};

use cuckoo_index::dedup::{ChunkStore, Chunking, Deduplicator, Event, Fingerprint, NoStore};
use cuckoo_index::{Durability, Error, Index};

use crate::{new_index, noise};

const SIZES: [usize; 6] = [10, 0, 300_000, 1 << 20, 2_500_000, 10];

/// Fails a test that would otherwise hang.
fn await_turn(turns: &Receiver<()>) {
    let turn = turns.recv_timeout(Duration::from_secs(60));
    turn.expect("the source before was not acknowledged");
}

/// A source of each size. Each next one, and the end, comes only after a turn.
fn in_turns(turns: Receiver<()>) -> impl Iterator<Item = (usize, io::Result<impl Read>)> + Send {
    let sources = (0..).map(move |number| {
        if number > 0 {
            await_turn(&turns);
        }
        let data = noise(number as u8, *SIZES.get(number)?);
        Some((number, Ok(io::Cursor::new(data))))
    });
    sources.map_while(|source| source)
}

#[test]
fn a_source_ends_before_the_next_arrives() {
    let (index, _folder) = new_index(Chunking::default(), 0);
    let (give_turn, turns) = channel();
    let mut sizes = Vec::new();
    let observe = |event: Event<'_, usize>| {
        match event {
            Event::Chunk { .. } => {}
            Event::End { totals, .. } => {
                sizes.push(totals.bytes as usize);
                give_turn.send(()).unwrap();
            }
            _ => panic!("{event:?} was not asked for"),
        }
        Continue(())
    };
    Deduplicator::new(&index)
        .unwrap()
        .run(in_turns(turns), &mut NoStore, observe)
        .unwrap();
    assert_eq!(sizes, SIZES);
}

struct Stalled(Receiver<()>);

impl Read for Stalled {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        await_turn(&self.0);
        Ok(0)
    }
}

#[test]
fn a_source_ends_while_the_next_has_nothing_to_read() {
    let (index, _folder) = new_index(Chunking::default(), 0);
    let (give_turn, turns) = channel();
    let sources: [(u8, io::Result<Box<dyn Read + Send>>); 2] = [
        (0, Ok(Box::new(&b"first"[..]))),
        (1, Ok(Box::new(b"second".chain(Stalled(turns))))),
    ];
    let observe = |event: Event<'_, u8>| {
        if let Event::End { label: 0, .. } = event {
            give_turn.send(()).unwrap();
        }
        Continue(())
    };
    let mut deduplicator = Deduplicator::new(&index).unwrap();
    let totals = deduplicator.run(sources, &mut NoStore, observe).unwrap();
    assert_eq!(totals.bytes, 11);
}

/// Counts the chunks that it has taken and not synced.
struct Unsynced<'a>(&'a Cell<u64>);

impl ChunkStore for Unsynced<'_> {
    type Error = Error;

    fn store(&mut self, _: Fingerprint, _: &[u8], _: &mut [u8]) -> Result<(), Error> {
        self.0.update(|count| count + 1);
        Ok(())
    }

    fn sync(&mut self) -> Result<(), Error> {
        self.0.set(0);
        Ok(())
    }
}

/// The entries that would be left if the process were killed now.
fn entries_in_files(index: &Index) -> u64 {
    let copy = tempfile::tempdir().unwrap();
    for file in fs::read_dir(index.path()).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    Index::open(&copy).unwrap().len()
}

#[test]
fn a_durable_source_is_in_the_store_and_in_the_files_of_the_index() {
    let folder = tempfile::tempdir().unwrap();
    let options = Chunking::default().options(0);
    let index = options.durability(Durability::Deferred).create(&folder);
    let (index, unsynced) = (index.unwrap(), Cell::new(0));
    let (give_turn, turns) = channel();
    let (mut chunks, mut durable) = (0, Vec::new());
    let observe = |event: Event<'_, usize>| {
        match event {
            Event::End { totals, .. } => chunks += totals.new_chunks,
            Event::Durable { source, .. } => {
                assert_eq!((unsynced.get(), entries_in_files(&index)), (0, chunks));
                durable.push(source);
                give_turn.send(()).unwrap();
            }
            _ => {}
        }
        Continue(())
    };
    Deduplicator::new(&index)
        .unwrap()
        .with_durable_events()
        .run(in_turns(turns), &mut Unsynced(&unsynced), observe)
        .unwrap();
    assert_eq!(durable, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn sources_that_never_pause_become_durable_too_and_a_stop_is_final() {
    let (index, _folder) = new_index(Chunking::default(), 0);
    let endless = iter::repeat_with(|| ((), Ok(&b"again"[..])));
    let (mut ended, mut durable) = (0, 0);
    let observe = |event: Event<'_, ()>| {
        assert!(durable < 3, "{event:?} came after the stop");
        match event {
            Event::End { .. } => ended += 1,
            Event::Durable { source, .. } => {
                assert!(source == durable && source < ended);
                durable += 1;
            }
            _ => {}
        }
        if durable < 3 { Continue(()) } else { Break(()) }
    };
    Deduplicator::new(&index)
        .unwrap()
        .with_durable_events()
        .run(endless, &mut NoStore, observe)
        .unwrap();
    assert_eq!((durable, index.len()), (3, 1));
}
