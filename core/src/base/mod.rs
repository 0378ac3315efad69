//! What every other layer rests on: errors, limits, the host, threads, random streams and safe writes.

pub mod array;
pub mod budgets;
pub mod context;
pub mod error;
pub mod limits;
pub mod memory;
pub mod output;
pub mod point;
pub mod random;
pub mod rates;
pub mod readable;
pub mod sphere;
pub mod threads;
pub mod wire;
