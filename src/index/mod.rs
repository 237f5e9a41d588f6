//! The index itself: the public interface, and the engine that ties log, buffers and shards together.

mod answers;
mod background;
mod batch;
mod budget;
mod buffer;
mod close;
mod commit;
mod compact;
mod copy;
mod engine;
mod entries;
mod flush;
mod folder;
mod handle;
mod keys;
mod lookup;
mod open;
mod options;
mod progress;
mod replay;
mod settings;
mod snapshot;
mod stats;
mod tuning;
mod verify;
mod write;

pub use answers::Answers;
pub use batch::WriteBatch;
pub use copy::RepairReport;
pub use entries::Entries;
pub use handle::Index;
pub use options::{Durability, Options};
pub use progress::{Progress, Task};
pub use stats::{InsertionCases, Stats};
#[cfg(feature = "unstable")]
pub use tuning::{Tuning, step};
pub use verify::VerifyReport;

/// What inspection needs of the engine.
pub mod inner {
    pub use super::budget::Budget;
    pub use super::commit::Root;
    pub use super::engine::Engine;
    pub use super::folder::Folder;
    pub use super::open::{Intent, open_engine, read_root};
    pub use super::settings::Settings;
    pub use super::verify::as_damage;
}
