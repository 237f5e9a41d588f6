//! Work on a whole index, beside its lookups and writes. It keeps no state between calls.

mod close;
mod compact;
mod copy;
mod verify;

pub use close::close;
pub use compact::compact;
pub use copy::{backup, repair};
pub use verify::verify;
