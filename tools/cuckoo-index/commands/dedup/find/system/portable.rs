//! With the standard library alone, which sees neither holes, hard links nor mounts.

use std::ffi::OsStr;
use std::fs::{self, File, FileType, Metadata};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Identity, Kind, Links, Status};

/// A folder; by default the current one.
#[derive(Default)]
pub struct Folder(PathBuf);

impl Folder {
    pub fn status(&self, name: &Path, links: Links) -> io::Result<Status> {
        let path = self.0.join(name);
        let metadata = match links {
            Links::Follow => fs::metadata(&path),
            Links::Keep => fs::symlink_metadata(&path),
        }?;
        Ok(Status {
            kind: kind(metadata.file_type()),
            identity: Identity::of(&path, &metadata),
            size: metadata.len(),
        })
    }

    pub fn open_file(&self, name: &Path, _: Links) -> io::Result<File> {
        File::open(self.0.join(name))
    }

    pub fn open_folder(&self, name: &Path, links: Links) -> io::Result<(Self, Identity)> {
        let identity = self.status(name, links)?.identity;
        Ok((Self(fs::canonicalize(self.0.join(name))?), identity))
    }

    pub fn list(&self, mut each: impl FnMut(&OsStr, Option<Kind>)) -> io::Result<()> {
        for entry in fs::read_dir(&self.0)? {
            let entry = entry?;
            each(&entry.file_name(), entry.file_type().ok().map(kind));
        }
        Ok(())
    }
}

fn kind(file_type: FileType) -> Kind {
    match file_type {
        _ if file_type.is_symlink() => Kind::Link,
        _ if file_type.is_dir() => Kind::Folder,
        _ if file_type.is_file() => Kind::File,
        _ => Kind::Other,
    }
}

impl Identity {
    pub fn of(path: &Path, _: &Metadata) -> Self {
        let resolved = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        Self {
            device: 0,
            inode: BuildHasherDefault::<DefaultHasher>::new().hash_one(resolved),
        }
    }
}

pub fn is_wrong_kind(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::NotADirectory
}

pub fn link_count(_: &Metadata) -> u64 {
    1
}

pub fn has_mounts_inside(_: &Path) -> Option<bool> {
    None
}

pub fn may_have_holes(_: &Metadata) -> bool {
    false
}

pub fn seek_data(_: &File, _: u64, _: u64) -> io::Result<Option<Range<u64>>> {
    Ok(None)
}
