//! What the tests share with the fuzz targets and the benchmark.

pub mod counted;
pub mod harness;
pub mod kit;
