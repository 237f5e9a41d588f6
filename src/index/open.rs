//! Opening an index, which after a crash is recovering it.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::budget::Budget;
use super::buffer::Buffer;
use super::commit::{Committed, Root};
use super::engine::{Engine, State, Totals};
use super::folder::Folder;
use super::replay::replay;
use super::settings::{Randomness, Settings};
use super::{Index, Options, copy};
use crate::halt::Halt;
use crate::io::{Access, File};
use crate::log::{Log, LogFiles};
use crate::pager::{Pager, PagerSetup, ROOT_AREA_BYTES, Roots};
use crate::shard::{Descriptor, Directory, HashRange, Shard, ShardMap, Store, Tolerance};
use crate::table::Layout;
use crate::{Error, Result, codec};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Create,
    WriteOrCreate,
    Write,
    Read,
}

pub fn open(options: &Options, path: &Path, intent: Intent) -> Result<Index> {
    let engine = open_engine(options, path, intent, &mut Tolerance::strict())?;
    Ok(Index::start(engine))
}

pub fn open_engine(
    options: &Options,
    path: &Path,
    intent: Intent,
    tolerance: &mut Tolerance,
) -> Result<Engine> {
    Budget::check(options)?;
    let folder = Folder::new(options, path);
    let access = if intent == Intent::Read {
        Access::Read
    } else {
        Access::Write
    };
    let file = match intent {
        Intent::Create => create(options, &folder)?,
        _ if folder.has_table()? => folder.open_table(access)?,
        Intent::WriteOrCreate => match create(options, &folder) {
            Err(Error::AlreadyExists { .. }) => folder.open_table(access)?,
            created => created?,
        },
        Intent::Write | Intent::Read => {
            return Err(Error::NotFound {
                path: path.to_owned(),
            });
        }
    };
    recover(options, &folder, file, access, tolerance)
}

fn create(options: &Options, folder: &Folder<'_>) -> Result<Arc<dyn File>> {
    copy::write_index(
        options,
        folder,
        Settings::new(options, folder.path)?,
        |store| {
            let ranges = HashRange::all_at(store.policy.initial_depth());
            let empty = ranges.map(|range| Arc::new(Descriptor::empty(range, Default::default())));
            Ok((empty.collect(), Totals::default()))
        },
    )
}

/// What the shards of the index with these settings share.
pub fn new_store(
    file: Arc<dyn File>,
    path: &Path,
    settings: &Settings,
    layout: Layout,
    setup: StoreSetup,
) -> Result<Store> {
    let pager_setup = PagerSetup {
        id: settings.id,
        page_bytes: settings.page_bytes(),
        cache_pages: setup.cache_pages,
        // A fold has a table, a backlog and a write queue in hand.
        spare_buffers: 3 * setup.threads,
        stamp_seed: u64::from_le_bytes(setup.stamp_seed),
    };
    let policy = settings.policy(&layout);
    Ok(Store::new(
        Pager::new(file, path, &pager_setup)?,
        layout,
        policy,
        setup.threads,
    ))
}

#[derive(Clone, Copy)]
pub struct StoreSetup {
    pub cache_pages: usize,
    pub threads: usize,
    pub stamp_seed: [u8; 8],
}

/// Makes what a dead process left unsynced durable, so that no answer rests on less.
fn settle(file: &dyn File, path: &Path, cached_bytes: u64, access: Access) -> Result<()> {
    tolerate_read_only(
        file.sync().map_err(|cause| Error::io("sync", path, cause)),
        access,
    )?;
    // After a failed sync the system's cache may show bytes that the device never got.
    file.forget_cached(0, cached_bytes);
    Ok(())
}

/// Some read-only file systems refuse to sync, having nothing to write.
fn tolerate_read_only(outcome: Result<()>, access: Access) -> Result<()> {
    match &outcome {
        Err(Error::Io { cause, .. })
            if access == Access::Read
                && matches!(
                    cause.kind(),
                    ErrorKind::ReadOnlyFilesystem
                        | ErrorKind::InvalidInput
                        | ErrorKind::Unsupported
                ) =>
        {
            Ok(())
        }
        _ => outcome,
    }
}

pub fn read_root(
    folder: &Folder<'_>,
    file: &dyn File,
    tolerance: &Tolerance,
) -> Result<(Roots, Root, Layout)> {
    let path = folder.table_path();
    let Some(roots) = Roots::read(file, &path, tolerance.is_lenient())? else {
        return Err(if LogFiles::any_in(folder.disk(), folder.path) {
            Roots::both_unreadable(&path)
        } else {
            folder.not_an_index("its file \"table\" was written by something else")
        });
    };
    let impossible = |reason: &dyn std::fmt::Display| {
        Error::damaged(&path, Some(0), format!("the root is impossible: {reason}"))
    };
    let root = codec::decode::<Root>(&roots.content).filter(|root| root.checkpoint.is_sound());
    let root = root.ok_or_else(|| impossible(&"it cannot be decoded"))?;
    let layout = root.settings.layout().map_err(|error| impossible(&error))?;
    Ok((roots, root, layout))
}

fn recover(
    options: &Options,
    folder: &Folder<'_>,
    file: Arc<dyn File>,
    access: Access,
    tolerance: &mut Tolerance,
) -> Result<Engine> {
    let (path, writable) = (folder.table_path(), access != Access::Read);
    tolerate_read_only(folder.sync(), access)?;
    settle(&*file, &path, ROOT_AREA_BYTES as u64, access)?;
    let (roots, root, layout) = read_root(folder, &*file, tolerance)?;
    let settings = root.settings.clone();
    settings.check_request(&layout, options)?;
    if tolerance.is_lenient() {
        tolerance.bear_all(roots.fault.clone())?;
    }

    let budget = Budget::new(options, &settings, writable);
    let stamp_seed = options.random(Randomness::Stamps, folder.path)?;
    let setup = StoreSetup {
        cache_pages: budget.cache_pages,
        threads: budget.threads,
        stamp_seed,
    };
    let mut store = new_store(file, &path, &settings, layout, setup)?;
    store.policy.extension_bytes = budget.extension_bytes;
    store.policy.use_summaries = options.tuning.use_summaries;
    let (directory, metadata) = Directory::read(&store, root.directory.clone(), tolerance)?;
    tolerance.bear(directory.claim_pages(&store))?;
    let shards = ShardMap::new(
        directory
            .descriptors()
            .map(|descriptor| Shard::new(Arc::clone(descriptor), None)),
    );
    let committed_totals = Totals {
        entries: root.entries,
        metadata: metadata.into(),
    };

    let (logs, missing) = LogFiles::open(folder.disk(), folder.path, access, settings.log_setup())?;
    logs.for_each(|log, path| settle(log, path, u64::MAX >> 1, access))?;
    tolerance.bear_all(missing.into_iter().chain(logs.check()))?;
    let replayed = replay(
        options,
        &store,
        &shards,
        &logs,
        &root,
        committed_totals.clone(),
        tolerance,
    )?;
    let checkpoint = replayed.checkpoint;
    if !tolerance.is_lenient()
        && directory
            .descriptors()
            .any(|descriptor| descriptor.generation > checkpoint.generation)
    {
        return Err(Error::damaged(&path, None, "a shard is newer than the log"));
    }

    let halt = Arc::new(Halt::default());
    let mut active = Buffer::new(store.format);
    let active_limit = budget.buffer_records(replayed.totals.entries, shards.shards().len());
    if writable {
        // If this fails the index can still be read, and the first write reports why.
        let _ = halt.on_error(roots.mend(store.pager.file(), &path));
        active.reset(active_limit);
    }
    let state = State {
        active,
        active_limit,
        active_start: replayed.buffer.len() as u64,
        totals: replayed.totals.clone(),
        frozen: (checkpoint != root.checkpoint).then(|| Arc::new(replayed)),
        shards,
        last_batch: checkpoint.sequence,
        metadata_batch: checkpoint.sequence,
        unsynced: Default::default(),
    };
    let nonce = u32::from_le_bytes(options.random(Randomness::Nonce, folder.path)?);
    Ok(Engine {
        folder: folder.path.to_owned(),
        options: options.clone(),
        settings,
        budget,
        writable,
        log: Log::new(logs, checkpoint, nonce, Arc::clone(&halt)),
        halt,
        writer: Mutex::new(Buffer::new(store.format)),
        store,
        flusher: Mutex::default(),
        spare_buffer: Mutex::default(),
        committed: Mutex::new(Committed {
            number: roots.commit,
            root,
            directory,
            metadata: committed_totals.metadata,
            count: 0,
        }),
        state: RwLock::new(state),
        overtaking: Mutex::default(),
        signal: Default::default(),
        flush_progress: Default::default(),
        flush_failed: Default::default(),
        lookup_threads: Default::default(),
        lookup_page_reads: Default::default(),
    })
}
