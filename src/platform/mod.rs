//! What depends on the processor or the memory manager: all the `unsafe` that is not I/O.

pub mod compare;
pub mod cpu;
#[cfg(target_arch = "x86_64")]
pub mod hash_lanes;
pub mod memory;
