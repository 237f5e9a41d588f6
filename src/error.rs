//! The one error type of the library.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a call; a full disk is the common case.
    #[error("cannot {action} {path:?}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done, as a verb.
        action: &'static str,
        /// The file or folder it was done to.
        path: PathBuf,
        /// The operating system's answer.
        cause: Arc<io::Error>,
    },

    /// Stored bytes are not what was written.
    #[error("the index is damaged: {0}")]
    Damaged(Damage),

    /// Another handle holds the index: a writer excludes everyone, readers exclude writers.
    #[error("the index {path:?} is locked: another process or handle has it open")]
    #[non_exhaustive]
    Locked {
        /// The index's folder.
        path: PathBuf,
    },

    /// The folder is missing or empty.
    #[error("there is no index at {path:?}")]
    #[non_exhaustive]
    NotFound {
        /// The folder that was to be opened.
        path: PathBuf,
    },

    /// The folder already holds an index.
    #[error("there is already an index at {path:?}")]
    #[non_exhaustive]
    AlreadyExists {
        /// The folder that was to be created.
        path: PathBuf,
    },

    /// The path holds something else, which was left untouched.
    #[error("{path:?} is not an index: {reason}")]
    #[non_exhaustive]
    NotAnIndex {
        /// The path that was given.
        path: PathBuf,
        /// What was found there.
        reason: String,
    },

    /// A later release wrote the index.
    #[error(
        "the index {path:?} has format version {found}; this release reads up to version {supported}"
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The index's folder.
        path: PathBuf,
        /// The version it has.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },

    /// An option contradicts what the index was created with.
    #[error("the index has {setting} {stored}, not {requested}")]
    #[non_exhaustive]
    Mismatch {
        /// The option's name, such as `key size`.
        setting: &'static str,
        /// What the index has.
        stored: String,
        /// What was asked for.
        requested: String,
    },

    /// An option is out of range, or the options make no sense together.
    #[error("invalid options: {0}")]
    InvalidOptions(String),

    /// A key, value, batch or metadata has the wrong length. Nothing was changed.
    #[error("invalid input: {0}")]
    InvalidInput(String),

    /// A write was made through a read-only handle.
    #[error("the index is open read-only")]
    ReadOnly,

    /// An earlier failure, such as a failed sync, left it unknown what the disk holds.
    /// Reopen the index to write. Until then, reads work unless they rest on a write that could
    /// not be synced.
    #[error("the index takes no writes until it is reopened, because of this failure: {0}")]
    NeedsReopen(Box<Error>),
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &Path, cause: io::Error) -> Self {
        Self::Io {
            action,
            path: path.to_owned(),
            cause: Arc::new(cause),
        }
    }

    /// The error as damage, which a page that the device cannot read counts as too; or else itself.
    pub(crate) fn into_damage(self) -> Result<Damage> {
        match self {
            Self::Damaged(damage) => Ok(damage),
            Self::Io {
                action: "read",
                path,
                cause,
            } => Ok(Damage {
                file: path,
                page: None,
                reason: format!("cannot read {cause}"),
            }),
            other => Err(other),
        }
    }

    pub(crate) fn is_unreadable(&self) -> bool {
        self.clone().into_damage().is_ok()
    }

    pub(crate) fn is_full_disk(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Io { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }

    pub(crate) fn damaged(file: &Path, page: Option<u64>, reason: impl Into<String>) -> Self {
        Self::Damaged(Damage {
            file: file.to_owned(),
            page,
            reason: reason.into(),
        })
    }
}

/// One place where an index's files are not what was written.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Damage {
    /// The damaged file.
    pub file: PathBuf,
    /// The page within that file, counted from 0, unless the fault is in the file as a whole.
    pub page: Option<u64>,
    /// What is wrong.
    pub reason: String,
}

impl fmt::Display for Damage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.page {
            Some(page) => write!(formatter, "{:?}, page {page}: {}", self.file, self.reason),
            None => write!(formatter, "{:?}: {}", self.file, self.reason),
        }
    }
}
