//! What several commands share: options, and the ways to an index and to its input.

pub mod creation;
pub mod feed;
pub mod global;
pub mod scratch;
