//! The patterns of `--exclude`.

use std::env;
use std::path::{Component, Path, PathBuf};

use globset::{GlobBuilder, GlobSet};

#[derive(Clone)]
pub struct Pattern {
    globs: GlobSet,
    /// The current folder, if the pattern is for absolute paths.
    anchor: Option<PathBuf>,
    is_for_folders: bool,
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Self, String> {
        let anchor = match Path::new(text).components().next() {
            None => return Err("the pattern is empty".into()),
            Some(Component::Normal(_)) => None,
            Some(_) => Some(env::current_dir().map_err(|cause| cause.to_string())?),
        };
        let glob = |pattern: &str| {
            let whole = match &anchor {
                None => tidy(Path::new("**"), Path::new(pattern)),
                Some(folder) => {
                    let folder = escape(&folder.to_string_lossy());
                    tidy(Path::new(&folder), Path::new(pattern))
                }
            };
            GlobBuilder::new(
                &whole
                    .to_string_lossy()
                    .replace(std::path::MAIN_SEPARATOR, "/"),
            )
            .literal_separator(true)
            .empty_alternates(true)
            .build()
        };
        // Names such as `photos [2020]` are mostly pasted as they are.
        let globs = glob(text).and_then(|pattern| GlobSet::new([pattern, glob(&escape(text))?]));
        Ok(Self {
            globs: globs.map_err(|error| error.kind().to_string())?,
            anchor,
            is_for_folders: text.ends_with('/'),
        })
    }

    pub fn matches(&self, path: &Path, is_folder: bool) -> bool {
        // `.` and `..` are no names, whatever `.*` says.
        if (self.is_for_folders && !is_folder) || path.file_name().is_none() {
            return false;
        }
        self.globs.is_match(match &self.anchor {
            Some(folder) => tidy(folder, path),
            None => path.components().collect(),
        })
    }
}

/// A pattern that matches `text` alone.
fn escape(text: &str) -> String {
    let escaped = globset::escape(text);
    if cfg!(windows) {
        escaped
    } else {
        escaped.replace('\\', "\\\\")
    }
}

/// `path` as seen from `folder`, without `.`, `..` or spare slashes.
fn tidy(folder: &Path, path: &Path) -> PathBuf {
    let mut tidied = folder.to_owned();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(tidied.pop()),
            _ => tidied.push(component),
        }
    }
    tidied
}
