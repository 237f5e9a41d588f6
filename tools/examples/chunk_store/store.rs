//! Files as lists of fingerprints, chunks in pack files, and reference counts in the index.
//!
//! The steps of each operation are ordered so that a crash can waste space but cannot lose data:
//! a count rises before a list names the chunk, and falls after the list is gone.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use cuckoo_index::dedup::{ChunkStore, Chunking, Deduplicator, Event, Fingerprint, Totals};
use cuckoo_index::{Index, WriteBatch};

pub type Error = Box<dyn std::error::Error>;
pub type Result<T> = std::result::Result<T, Error>;

/// An entry's value. The library writes the length; the rest is this store's location.
#[derive(Clone, Copy)]
struct Place {
    length: u64,
    pack: u64,
    offset: u64,
    references: u64,
}

impl Place {
    const LOCATION_SIZE: usize = 24;

    fn decode(value: &[u8]) -> Self {
        let word = |position: usize| u64::from_le_bytes(value.as_chunks().0[position]);
        Self {
            length: word(0),
            pack: word(1),
            offset: word(2),
            references: word(3),
        }
    }

    fn encode(self) -> Vec<u8> {
        [self.length, self.pack, self.offset, self.references]
            .map(u64::to_le_bytes)
            .concat()
    }
}

/// The index's lock keeps other processes out of the whole store.
pub struct Store {
    index: Index,
    packs: PathBuf,
    lists: PathBuf,
}

impl Store {
    pub fn open(folder: &Path) -> Result<Self> {
        let (packs, lists) = (folder.join("packs"), folder.join("lists"));
        fs::create_dir_all(&packs)?;
        fs::create_dir_all(&lists)?;
        sync_folder(folder)?;
        let index = Chunking::default()
            .options(Place::LOCATION_SIZE)
            .open_or_create(folder.join("index"))?;
        Ok(Self {
            index,
            packs,
            lists,
        })
    }

    pub fn put(&mut self, name: &str, data: impl Read + Send) -> Result<Totals> {
        let path = self.list_path(name)?;
        if path.exists() {
            return Err(format!("{name:?} is already stored").into());
        }
        let mut list = Vec::new();
        let mut read_error = None;
        let totals = Deduplicator::new(&self.index)?.run(
            [((), Ok(data))],
            &mut self.new_pack()?,
            |event| {
                match event {
                    Event::Chunk { fingerprint, .. } => list.extend(fingerprint.0),
                    Event::End { error, .. } => read_error = error,
                    _ => {}
                }
                ControlFlow::Continue(())
            },
        )?;
        if let Some(error) = read_error {
            return Err(error.into());
        }
        self.add_references(&list, 1)?;
        let draft = self.lists.join(".draft");
        let mut file = File::create(&draft)?;
        file.write_all(&list)?;
        file.sync_all()?;
        fs::rename(draft, path)?;
        sync_folder(&self.lists)?;
        Ok(totals)
    }

    pub fn restore(&self, name: &str, output: &mut impl Write) -> Result<()> {
        let list = fs::read(self.list_path(name)?)?;
        for (key, value) in list
            .as_chunks()
            .0
            .iter()
            .zip(self.index.get_batch(&list)?.iter())
        {
            let data = self.read_chunk(Place::decode(value.ok_or("a chunk is missing")?))?;
            if Fingerprint::of(&data) != Fingerprint(*key) {
                return Err("a chunk is damaged".into());
            }
            output.write_all(&data)?;
        }
        Ok(output.flush()?)
    }

    pub fn delete(&mut self, name: &str) -> Result<()> {
        let path = self.list_path(name)?;
        let list = fs::read(&path)?;
        fs::remove_file(path)?;
        sync_folder(&self.lists)?;
        self.add_references(&list, -1)
    }

    /// Drops the chunks that no file refers to, and returns how many there were.
    pub fn collect_garbage(&mut self) -> Result<u64> {
        let mut used_bytes = HashMap::<u64, u64>::new();
        let dropped = self.index.retain(|_, value| {
            let place = Place::decode(value);
            if place.references > 0 {
                *used_bytes.entry(place.pack).or_default() += place.length;
            }
            place.references > 0
        })?;
        // A pack is worth rewriting if the chunks in use do not fill it.
        let mut loose_packs = self.pack_sizes()?;
        loose_packs.retain(|number, bytes| used_bytes.get(number) != Some(bytes));

        let mut pack = self.new_pack()?;
        let mut changes = WriteBatch::new();
        for entry in self.index.entries()? {
            let (key, value) = entry?;
            let mut place = Place::decode(&value);
            if loose_packs.contains_key(&place.pack) {
                (place.offset, place.pack) = (pack.append(&self.read_chunk(place)?)?, pack.number);
                changes.insert(&key, &place.encode());
            }
        }
        pack.sync()?;
        self.index.write(&changes)?;
        for number in loose_packs.keys() {
            fs::remove_file(self.packs.join(number.to_string()))?;
        }
        Ok(dropped)
    }

    /// One atomic batch, in which a chunk that the list repeats counts each time.
    fn add_references(&self, list: &[u8], change: i64) -> Result<()> {
        self.index.update_batch(list, |_, value| {
            let place = Place::decode(value?);
            Some(
                Place {
                    references: place.references.saturating_add_signed(change),
                    ..place
                }
                .encode(),
            )
        })?;
        Ok(())
    }

    fn read_chunk(&self, place: Place) -> Result<Vec<u8>> {
        let mut pack = File::open(self.packs.join(place.pack.to_string()))?;
        pack.seek(SeekFrom::Start(place.offset))?;
        let mut data = Vec::new();
        pack.take(place.length).read_to_end(&mut data)?;
        if data.len() as u64 != place.length {
            return Err("a pack is cut short".into());
        }
        Ok(data)
    }

    fn pack_sizes(&self) -> Result<HashMap<u64, u64>> {
        let mut sizes = HashMap::new();
        for entry in fs::read_dir(&self.packs)? {
            let entry = entry?;
            sizes.insert(
                entry.file_name().to_string_lossy().parse()?,
                entry.metadata()?.len(),
            );
        }
        Ok(sizes)
    }

    fn new_pack(&self) -> Result<Pack> {
        let number = self
            .pack_sizes()?
            .into_keys()
            .max()
            .map_or(0, |last| last + 1);
        Ok(Pack {
            folder: self.packs.clone(),
            number,
            file: None,
        })
    }

    fn list_path(&self, name: &str) -> Result<PathBuf> {
        if name.is_empty() || name.starts_with('.') || name.contains(std::path::is_separator) {
            return Err(format!("{name:?} is not a plain file name").into());
        }
        Ok(self.lists.join(name))
    }
}

/// A file of chunks, end to end, which comes into being with its first chunk.
struct Pack {
    folder: PathBuf,
    number: u64,
    file: Option<File>,
}

impl Pack {
    fn append(&mut self, data: &[u8]) -> Result<u64> {
        let file = match &mut self.file {
            Some(file) => file,
            absent => absent.insert(File::create_new(self.folder.join(self.number.to_string()))?),
        };
        let offset = file.stream_position()?;
        file.write_all(data)?;
        Ok(offset)
    }
}

impl ChunkStore for Pack {
    type Error = Error;

    fn store(&mut self, _: Fingerprint, data: &[u8], location: &mut [u8]) -> Result<()> {
        let (offset, references) = (self.append(data)?, 0);
        location.copy_from_slice(
            [self.number, offset, references]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        if let Some(file) = &self.file {
            file.sync_all()?;
        }
        sync_folder(&self.folder)
    }
}

fn sync_folder(folder: &Path) -> Result<()> {
    Ok(File::open(folder)?.sync_all()?)
}
