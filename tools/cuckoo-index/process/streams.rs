//! The files and pipes that commands read.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::input::bytes::Source;
use crate::output;
use crate::output::progress::{self, Bar};
use crate::process::failure::{Code, Failure, Outcome};
use crate::process::pacing::{Paced, Urgency};

/// The files named on a command line, or standard input.
pub struct Inputs {
    paths: Vec<PathBuf>,
    /// Their sizes together, unless one is a pipe.
    total_bytes: Option<u64>,
}

impl Inputs {
    /// Checks the names first, so that a typing error changes nothing.
    pub fn new(mut paths: Vec<PathBuf>) -> Outcome<Self> {
        if paths.is_empty() {
            paths.push("-".into());
        }
        let mut total_bytes = Some(0);
        for path in &paths {
            let metadata = if is_standard_input(path) {
                if io::stdin().is_terminal() {
                    progress::finish();
                    output::notice("reading standard input; end it with Ctrl-D");
                }
                standard_input().and_then(|file| file.metadata())
            } else {
                fs::metadata(path)
            };
            let metadata = metadata.map_err(|cause| cannot_read(path, &cause))?;
            if metadata.is_dir() {
                return Err(Failure::bad_input(format!(
                    "{} is a folder, not a file",
                    name(path)
                )));
            }
            total_bytes = total_bytes
                .filter(|_| metadata.is_file())
                .map(|total| total + metadata.len());
        }
        Ok(Self { paths, total_bytes })
    }

    pub fn total_bytes(&self) -> Option<u64> {
        self.total_bytes
    }

    pub fn can_be_read_twice(&self) -> bool {
        self.total_bytes.is_some() && !self.paths.iter().any(|path| is_standard_input(path))
    }

    /// Opens each in turn, under one progress bar.
    pub fn open(
        &self,
        label: &'static str,
        urgency: Urgency,
    ) -> impl Iterator<Item = Outcome<(&Path, Source)>> {
        let bar = Arc::new(Bar::bytes(label, self.total_bytes));
        self.paths.iter().map(move |path| {
            let file = if is_standard_input(path) {
                standard_input()
            } else {
                File::open(path)
            };
            let file = file.map_err(|cause| cannot_read(path, &cause))?;
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            Ok((
                &**path,
                Source::new(Paced::new(file, bar.clone(), urgency), &name),
            ))
        })
    }
}

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call an input.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) {
        "standard input".into()
    } else {
        output::escape_path(path)
    }
}

pub fn cannot_read(path: &Path, cause: &io::Error) -> Failure {
    let code = if cause.kind() == io::ErrorKind::NotFound {
        Code::BadInput
    } else {
        Code::Other
    };
    Failure::new(code, format!("cannot read {}: {cause}", name(path)))
}

/// Standard input without a buffer in front, so that [`has_data`] tells the truth.
pub fn standard_input() -> io::Result<File> {
    #[cfg(unix)]
    let owned = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let owned = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    owned.map(File::from)
}

/// Whether a read would return within `patience`; `None` if the system cannot tell.
#[cfg(unix)]
pub fn has_data(file: &File, patience: Duration) -> Option<bool> {
    use rustix::event::{PollFd, PollFlags, poll};
    match poll(
        &mut [PollFd::new(file, PollFlags::IN)],
        Some(&patience.try_into().ok()?),
    ) {
        Ok(count) => Some(count > 0),
        Err(rustix::io::Errno::INTR) => Some(false),
        Err(_) => None,
    }
}

#[cfg(not(unix))]
pub fn has_data(_: &File, _: Duration) -> Option<bool> {
    None
}
