//! The papers' ideas, one to a module, each with what it keeps in RAM and how it changes a draft.
//! A scheme is a choice among them; `docs/schemes.md` compares the choices.

mod copy_counters;
mod eviction;
pub mod kick_counters;
pub mod names;
pub mod pseudoforest;
pub mod remapping;
pub mod settings;
pub mod stash;
