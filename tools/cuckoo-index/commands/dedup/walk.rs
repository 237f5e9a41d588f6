//! Finds the regular files under the paths given to `dedup`.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::process::{signals, streams};

/// What a walk comes across, folders aside.
pub enum Found {
    File(PathBuf),
    /// A symbolic link, a special file or an index's own folder.
    Skipped {
        path: PathBuf,
        reason: &'static str,
        was_named: bool,
    },
    Unreadable(PathBuf, io::Error),
}

/// Walks `roots` in the order of the names, leaving out the `excluded` folders, which are canonical.
pub fn walk<'a>(
    roots: &'a [PathBuf],
    excluded: &'a [PathBuf],
) -> impl Iterator<Item = Found> + Send + 'a {
    roots.iter().flat_map(move |root| {
        // No link is followed below the root, so only the root needs resolving.
        let resolved = fs::canonicalize(root).ok();
        let is_excluded = move |path: &Path| {
            let below = resolved.as_ref().zip(path.strip_prefix(root).ok());
            below.is_some_and(|(resolved, rest)| {
                excluded
                    .iter()
                    .any(|folder| resolved.join(rest).starts_with(folder))
            })
        };
        let is_input = streams::is_standard_input(root);
        let mut entries = WalkDir::new(root)
            .follow_root_links(false)
            .sort_by_file_name()
            .into_iter();
        let found = std::iter::from_fn(move || {
            loop {
                let entry = match entries.next()? {
                    Ok(entry) => entry,
                    Err(error) => {
                        let path = error.path().unwrap_or(root).to_owned();
                        return Some(Found::Unreadable(
                            path,
                            error.into_io_error().unwrap_or(io::ErrorKind::Other.into()),
                        ));
                    }
                };
                let (kind, was_named) = (entry.file_type(), entry.depth() == 0);
                let reason = if kind.is_symlink() {
                    "it is a symbolic link"
                } else if (kind.is_dir() || was_named) && is_excluded(entry.path()) {
                    if kind.is_dir() {
                        entries.skip_current_dir();
                    }
                    "it belongs to the index"
                } else if kind.is_dir() {
                    continue;
                } else if kind.is_file() {
                    return Some(Found::File(entry.into_path()));
                } else {
                    "it is not a regular file"
                };
                return Some(Found::Skipped {
                    path: entry.into_path(),
                    reason,
                    was_named,
                });
            }
        });
        let input = is_input.then(|| Found::File(root.clone()));
        input
            .into_iter()
            .chain((!is_input).then_some(found).into_iter().flatten())
    })
}

/// The size of all that [`walk`] finds, unless that includes standard input.
pub fn total_bytes(roots: &[PathBuf], excluded: &[PathBuf]) -> Option<u64> {
    let size = |found| match found {
        Found::File(path) if streams::is_standard_input(&path) => None,
        Found::File(path) => Some(fs::symlink_metadata(path).map_or(0, |metadata| metadata.len())),
        _ => Some(0),
    };
    walk(roots, excluded).map(size).sum()
}

/// A file that the walk found, or standard input.
pub struct Source {
    file: File,
    may_wait: bool,
}

impl Source {
    pub fn open(path: &Path) -> io::Result<Self> {
        if streams::is_standard_input(path) {
            return Ok(Self {
                file: streams::standard_input()?,
                may_wait: true,
            });
        }
        // The name may have become a link or a pipe since the walk saw it.
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::custom_flags(
            &mut options,
            (rustix::fs::OFlags::NOFOLLOW | rustix::fs::OFlags::NONBLOCK).bits() as i32,
        );
        let file = options.read(true).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("it is no longer a regular file"));
        }
        Ok(Self {
            file,
            may_wait: false,
        })
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !signals::interrupted() {
            if !self.may_wait || streams::has_data(&self.file, signals::PATIENCE) != Some(false) {
                return self.file.read(buffer);
            }
        }
        Err(io::Error::other("interrupted"))
    }
}
