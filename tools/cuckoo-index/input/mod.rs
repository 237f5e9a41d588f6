//! The one way from files and pipes to keys, in four layers. Each uses only those before it.
//!
//! | Layer | Turns | Into |
//! |---|---|---|
//! | [`bytes`] | a file or pipe, perhaps compressed | its contents |
//! | [`text`] | contents in some encoding | lines |
//! | [`records`] | lines | fields, CSV records, JSON members |
//! | [`keys`] | records | batches of keys: those of a hash list, or the fingerprints of lines |
//!
//! When a pipe runs dry, any call may fail with [`InputError::Paused`], and can then be made again.
//! Nothing here refers to the rest of the command, so a fuzz target can include this folder alone.

pub mod bytes;
mod error;
pub mod keys;
pub mod records;
mod remarks;
#[cfg(test)]
mod tests;
pub mod text;

pub use error::{InputError, Pause};
pub use remarks::Remarks;
