//! Runs an index on the simulated disk beside a model of what it has promised.

mod model;
mod setup;
mod step;
mod trial;

pub use model::Contents;
pub use setup::{FOLDER, KEY_COUNT, PAGE_BYTES, Setup};
pub use step::{Keys, Step};
pub use trial::{Trial, Verdict};
