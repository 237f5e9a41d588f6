//! What a write promises when it returns.

/// When a write is safe from a power cut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// When its call returns; threads share syncs. No answer about a key rests on a write that is not
    /// yet safe; only counts, such as [`Index::len`](crate::Index::len), may include one.
    #[default]
    Immediate,
    /// After the next [`Index::sync`](crate::Index::sync) or [`Index::close`](crate::Index::close).
    /// A power cut loses the latest batches, each as a whole; a crash of the process alone loses nothing.
    Deferred,
}
