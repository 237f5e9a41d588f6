//! What finding and reading files needs of the operating system.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod calls;

pub use self::calls::{
    Folder, has_mounts_inside, is_wrong_kind, link_count, may_have_holes, seek_data,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Link,
    /// A pipe or a device.
    #[cfg_attr(not(unix), allow(dead_code))]
    Stream,
    Other,
}

/// The same for every name of one file or folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    pub device: u64,
    pub inode: u64,
}

pub struct Status {
    pub kind: Kind,
    pub identity: Identity,
    pub size: u64,
}

/// What to do if a name is that of a symbolic link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Links {
    Follow,
    Keep,
}
