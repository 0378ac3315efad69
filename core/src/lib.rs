//! The part of [boed](https://docs.rs/boed) that needs no PETSc, MPI, HDF5 or Unix: the design stage, users'
//! file formats, and reports. The `boed` crate and the Python package are both built on it.
//!
//! Its items are public for those two, and may change in any release. Depend on `boed` for a stable API.

pub mod candidates;
pub mod context;
pub mod design;
mod error;
pub mod fingerprint;
pub mod formats;
pub mod input;
pub mod limits;
pub mod linalg;
pub mod matrices;
pub mod mesh;
pub mod online;
pub mod output;
pub mod pest;
pub mod point;
pub mod random;
pub mod readable;
pub mod report;
pub mod sample;
pub mod scene;
pub mod source;
pub mod store;
#[cfg(test)]
mod testing;
pub mod truncation;
pub mod wire;

pub use context::Context;
pub use error::{Error, Result};
pub use point::Point;
