//! The stable values that the engine itself makes or reads, and that so lie below it.

mod answers;
mod durability;
mod progress;
mod reports;

pub use answers::Answers;
pub use durability::Durability;
pub use progress::{Progress, Reporter, Task};
pub use reports::{RepairReport, VerifyReport};
