//! Opening an index, which after a crash is recovering it.

mod create;
mod follow;
mod replay;
mod view;

pub use create::write_index;
pub use follow::Follower;
pub use view::read_root;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use self::create::{create_empty, new_store};
use self::view::{Source, View};
use super::Engine;
use super::buffer::Buffer;
use super::setup::{Budget, Config, Folder, Randomness};
use super::shared::Shared;
use super::state::StateLock;
use super::trail::{self, Binding, Trail};
use crate::halt::Halt;
use crate::io::{Access, File};
use crate::log::{Log, LogFiles, Reading};
use crate::pager::ROOT_AREA_BYTES;
use crate::shard::Tolerance;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Create,
    WriteOrCreate,
    Write,
    /// Reading, with writers locked out.
    Read,
    /// Reading beside a writer; or as `Read`, where the system has no leases.
    Follow,
}

pub fn open(
    config: &Config,
    path: &Path,
    intent: Intent,
    tolerance: &mut Tolerance,
) -> Result<Engine> {
    Budget::check(config)?;
    let (folder, start) = (Folder::new(config, path), Instant::now());
    let (file, reading) = loop {
        // Each attempt waits a little.
        match open_table(config, &folder, intent) {
            Err(Error::Locked { .. }) if start.elapsed() < config.wait => {}
            opened => break opened?,
        }
    };
    let access = match intent {
        Intent::Read | Intent::Follow => Access::Read,
        _ => Access::Write,
    };
    recover(config, &folder, file, (access, reading), tolerance)
}

fn open_table(
    config: &Config,
    folder: &Folder<'_>,
    intent: Intent,
) -> Result<(Arc<dyn File>, Reading)> {
    let file = match intent {
        Intent::Create => create_empty(config, folder)?,
        _ if folder.has_table()? => match intent {
            Intent::Follow => return folder.open_table_beside_writer(),
            Intent::Read => folder.open_table(Access::Read)?,
            _ => folder.open_table(Access::Write)?,
        },
        Intent::WriteOrCreate => match create_empty(config, folder) {
            Err(Error::AlreadyExists { .. }) => folder.open_table(Access::Write)?,
            created => created?,
        },
        _ => {
            return Err(Error::NotFound {
                path: folder.path.to_owned(),
            });
        }
    };
    Ok((file, Reading::AtRest))
}

fn sync(file: &dyn File, path: &Path, access: Access) -> Result<()> {
    tolerate_read_only(
        file.sync().map_err(|cause| Error::io("sync", path, cause)),
        access,
    )
}

/// Makes what a dead process left unsynced durable, so that no answer rests on less.
fn settle(file: &dyn File, path: &Path, cached_bytes: u64, access: Access) -> Result<()> {
    sync(file, path, access)?;
    // After a failed sync the system's cache may show bytes that the device never got.
    file.forget_cached(0, cached_bytes);
    Ok(())
}

/// Likewise for what a reader has just read, of all that a living writer has left unsynced.
fn sync_all(source: &Source<'_>) -> Result<()> {
    sync(
        source.store.pager.file(),
        source.store.pager.path(),
        Access::Read,
    )?;
    source
        .logs
        .for_each(|log, path| sync(log, path, Access::Read))
}

/// Some read-only file systems refuse to sync, having nothing to write.
fn tolerate_read_only(outcome: Result<()>, access: Access) -> Result<()> {
    use ErrorKind::{InvalidInput, ReadOnlyFilesystem, Unsupported};
    match &outcome {
        Err(Error::Io { cause, .. })
            if access == Access::Read
                && matches!(
                    cause.kind(),
                    ReadOnlyFilesystem | InvalidInput | Unsupported
                ) =>
        {
            Ok(())
        }
        _ => outcome,
    }
}

fn recover(
    config: &Config,
    folder: &Folder<'_>,
    file: Arc<dyn File>,
    (access, reading): (Access, Reading),
    tolerance: &mut Tolerance,
) -> Result<Engine> {
    let (path, writable) = (folder.table_path(), access != Access::Read);
    tolerate_read_only(folder.sync(), access)?;
    settle(&*file, &path, ROOT_AREA_BYTES as u64, access)?;
    let (mut roots, root, layout) = read_root(folder, &*file, reading, tolerance)?;
    root.settings.check_request(&layout, config)?;
    let may_repurpose = writable && config.repurposes_empty;
    if !may_repurpose {
        root.settings.check_purpose(config)?;
    }
    if tolerance.is_lenient() {
        tolerance.bear_all(roots.fault.clone())?;
    }

    let has_trail = Trail::is_wanted(config, folder.path, Binding::of(&roots.annex), writable);
    let budget = Budget::new(config, &root.settings, writable, has_trail);
    let stamp_seed = config.random(Randomness::Stamps, folder.path)?;
    let mut store = new_store(file, folder, &root.settings, Some(&budget), stamp_seed)?;
    store.policy.extension_bytes = budget.extension_bytes;
    store.policy.use_summaries = config.tuning.use_summaries;
    let (logs, missing) = LogFiles::open(
        folder.disk(),
        folder.path,
        access,
        root.settings.log_setup(),
    )?;
    logs.for_each(|log, path| settle(log, path, u64::MAX >> 1, access))?;
    tolerance.bear_all(missing.into_iter().chain(logs.check()))?;

    let source = Source {
        config,
        folder,
        store: &store,
        logs: &logs,
    };
    let (view, follower) = match reading {
        Reading::AtRest => (source.read(&roots, root, None, reading, tolerance)?, None),
        Reading::Live => {
            let (view, lease) = source.read_newest(None, tolerance)?;
            store.pager.space().rest_on(lease);
            let follower = Follower::new(&view);
            (view, Some(follower))
        }
    };
    let View {
        mut committed,
        shards,
        replay,
    } = view;
    let replayed = replay.into_frozen(store.format);

    let halt = Arc::new(Halt::default());
    let mut active = Buffer::new(store.format);
    let active_limit = budget.buffer_records(replayed.totals.entries, shards.len());
    if writable {
        // If this fails the index can still be read, and the first write reports why.
        let _ = halt.on_error(roots.mend(store.pager.file(), &path));
        if let Err(mismatch) = committed.root.settings.check_purpose(config) {
            if replayed.totals.entries > 0 {
                return Err(mismatch);
            }
            halt.check()?;
            committed.root.settings.set_purpose(config)?;
            // The same pages, so a reader of the last commit counts as one from before the opening.
            committed.number = committed.number.saturating_add(1);
            roots = committed.root.stored(committed.number, roots.annex);
            roots.write(store.pager.file(), &path)?;
        }
        store.pager.respect_readers(committed.number)?;
        folder.write_spare_root(&roots);
        active.reset(active_limit);
    }
    let trail = has_trail.then(|| {
        Trail::open(trail::Opening {
            config,
            settings: &committed.root.settings,
            folder: folder.path,
            hasher: store.layout.hasher(),
            bound: committed.trail,
            writable,
            memory_bytes: budget.trail_bytes,
        })
    });
    match &trail {
        Some(trail) if writable => {
            drop(trail.count_changes(&replayed.buffer, replayed.totals.entries))
        }
        None if writable && config.locality == Some(false) => Trail::remove(config, folder.path)?,
        _ => {}
    }
    let checkpoint = replayed.checkpoint;
    let is_flushed = checkpoint == committed.root.checkpoint;
    let nonce = u32::from_le_bytes(config.random(Randomness::Nonce, folder.path)?);
    let shared = Shared {
        folder: folder.path.to_owned(),
        config: config.clone(),
        settings: committed.root.settings.clone(),
        budget,
        writable,
        store,
        log: Log::new(logs, checkpoint, nonce, Arc::clone(&halt)),
        halt,
        gate: Default::default(),
        state: StateLock::new(shards, active, active_limit, replayed, is_flushed),
        trail,
    };
    Ok(Engine::new(shared, committed, follower))
}
