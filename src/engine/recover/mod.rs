//! Opening an index, which after a crash is recovering it.

mod create;
mod replay;

pub use create::write_index;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use self::create::{create_empty, new_store};
use self::replay::replay;
use super::Engine;
use super::buffer::Buffer;
use super::flush::{Committed, Root};
use super::setup::{Budget, Config, Folder, Randomness};
use super::shared::Shared;
use super::state::StateLock;
use crate::halt::Halt;
use crate::io::{Access, File};
use crate::log::{Log, LogFiles};
use crate::pager::{ROOT_AREA_BYTES, Roots};
use crate::shard::{Directory, Shard, ShardMap, Tolerance};
use crate::table::Layout;
use crate::{Error, Result, codec};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Create,
    WriteOrCreate,
    Write,
    Read,
}

pub fn open(
    config: &Config,
    path: &Path,
    intent: Intent,
    tolerance: &mut Tolerance,
) -> Result<Engine> {
    Budget::check(config)?;
    let folder = Folder::new(config, path);
    let access = if intent == Intent::Read {
        Access::Read
    } else {
        Access::Write
    };
    let file = match intent {
        Intent::Create => create_empty(config, &folder)?,
        _ if folder.has_table()? => folder.open_table(access)?,
        Intent::WriteOrCreate => match create_empty(config, &folder) {
            Err(Error::AlreadyExists { .. }) => folder.open_table(access)?,
            created => created?,
        },
        Intent::Write | Intent::Read => {
            return Err(Error::NotFound {
                path: path.to_owned(),
            });
        }
    };
    recover(config, &folder, file, access, tolerance)
}

/// Makes what a dead process left unsynced durable, so that no answer rests on less.
fn settle(file: &dyn File, path: &Path, cached_bytes: u64, access: Access) -> Result<()> {
    let synced = file.sync().map_err(|cause| Error::io("sync", path, cause));
    tolerate_read_only(synced, access)?;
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
    config: &Config,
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
    settings.check_request(&layout, config)?;
    if tolerance.is_lenient() {
        tolerance.bear_all(roots.fault.clone())?;
    }

    let budget = Budget::new(config, &settings, writable);
    let stamp_seed = config.random(Randomness::Stamps, folder.path)?;

    let mut store = new_store(file, folder, &settings, Some(&budget), stamp_seed)?;
    store.policy.extension_bytes = budget.extension_bytes;
    store.policy.use_summaries = config.tuning.use_summaries;
    let (directory, metadata) = Directory::read(&store, root.directory.clone(), tolerance)?;
    tolerance.bear(directory.claim_pages(&store))?;
    let unloaded = |descriptor| Shard::new(Arc::clone(descriptor), None);
    let shards = ShardMap::new(directory.descriptors().map(unloaded));
    let committed = Committed {
        number: roots.commit,
        root,
        directory,
        metadata: metadata.into(),
        count: 0,
    };

    let (logs, missing) = LogFiles::open(folder.disk(), folder.path, access, settings.log_setup())?;
    logs.for_each(|log, path| settle(log, path, u64::MAX >> 1, access))?;
    tolerance.bear_all(missing.into_iter().chain(logs.check()))?;
    let replayed = replay(config, &store, &shards, &logs, &committed, tolerance)?;
    let checkpoint = replayed.checkpoint;
    let is_newer = |shard: &Arc<Shard>| shard.descriptor.generation > checkpoint.generation;
    if !tolerance.is_lenient() && shards.iter().any(is_newer) {
        return Err(Error::damaged(&path, None, "a shard is newer than the log"));
    }

    let halt = Arc::new(Halt::default());
    let mut active = Buffer::new(store.format);
    let active_limit = budget.buffer_records(replayed.totals.entries, shards.len());
    if writable {
        // If this fails the index can still be read, and the first write reports why.
        let _ = halt.on_error(roots.mend(store.pager.file(), &path));
        active.reset(active_limit);
    }
    let is_flushed = checkpoint == committed.root.checkpoint;
    let nonce = u32::from_le_bytes(config.random(Randomness::Nonce, folder.path)?);
    let shared = Shared {
        folder: folder.path.to_owned(),
        config: config.clone(),
        settings,
        budget,
        writable,
        store,
        log: Log::new(logs, checkpoint, nonce, Arc::clone(&halt)),
        halt,
        state: StateLock::new(shards, active, active_limit, replayed, is_flushed),
    };

    Ok(Engine::new(shared, committed))
}
